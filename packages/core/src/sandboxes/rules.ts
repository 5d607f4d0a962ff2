/** When a sandbox may not run. */
import type { Route } from "../routing/Route.ts"
import type { StopReason } from "./Sandbox.ts"
import type { SandboxRow } from "./SandboxStore.ts"

export interface Bar {
  readonly reason: StopReason
  readonly message: string
}

/** What keeps all of a project's sandboxes from running. `minutes` is what its org has used. */
export const barTo = ({ settings, allowance }: Route, minutes: number, now: number): Bar | null => {
  if (settings.isBlocked) return { reason: "org_blocked", message: "The org is blocked." }
  if (settings.isArchived)
    return {
      reason: "project_archived",
      message: "The project is archived. A request to it, or a hold, brings it back.",
    }
  const limit = settings.orgLimits.sandbox_minutes_per_month
  if (limit !== null && minutes >= limit) {
    const message = `The org has used its limit of ${limit} sandbox minutes a month (sandbox_minutes_per_month).`
    return { reason: "sandbox_minutes_limit", message }
  }
  const egress = allowance.egressExcess(now)
  if (egress === null) return null
  const who = egress.isOrgs ? "org" : "project"
  const message = `The ${who} has sent its limit of ${egress.limit} bytes a month (egress_bytes_per_month).`
  return { reason: "egress_limit", message }
}

/** Stopped sandboxes have disks, so their number has a limit too. */
export const maxKept = (runningLimit: number | null): number =>
  Math.min(1000, Math.max(20, 5 * (runningLimit ?? Infinity)))

export const releaseTime = ({ state, stopped_at, spec }: SandboxRow): number | null =>
  state === "stopped" && stopped_at !== null ? stopped_at.epochMilliseconds + spec.keep_seconds * 1000 : null

/** Those of a project's running sandboxes that a lowered limit leaves no room for: the last to have started. */
export const surplus = <A extends Pick<SandboxRow, "id" | "started_at">>(
  running: ReadonlyArray<A>,
  limit: number | null,
): ReadonlyArray<A> =>
  running
    .toSorted((a, b) => a.started_at.epochMilliseconds - b.started_at.epochMilliseconds || a.id.localeCompare(b.id))
    .slice(limit ?? Infinity)
