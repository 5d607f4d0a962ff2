import { Context, Effect, Layer } from "effect"
import { constVoid } from "effect/Function"
import { ChangeSignal } from "../ChangeSignal.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { InstanceDefinition, Supervisor } from "../lifecycle/Supervisor.ts"
import type { Refusal } from "../lifecycle/Tenant.ts"
import { defaultLimits } from "../quotas/Quota.ts"
import { Account } from "../quotas/Tally.ts"
import { type HeldRequests, Route, type RouteSettings } from "../routing/Route.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { Meter } from "../usage/Meter.ts"
import { previewLabel } from "./names.ts"
import type { SandboxRow } from "./SandboxStore.ts"

export const sandboxStopped: Refusal = { code: "sandbox_stopped", reason: "has been stopped.", retryAfterSeconds: 0 }

const maxConnections = 1000

const routeSettingsOf = ({ id, org_id, project_id, spec }: SandboxRow, isOpen: boolean): RouteSettings => ({
  projectId: project_id,
  slug: previewLabel(id, spec.ports[0] ?? 0),
  orgId: org_id,
  orgSlug: "",
  // The lifecycle only keeps it running. When it is to stop is for the `Warden` to say.
  keepAlive: true,
  isFenced: !isOpen,
  limits: { ...defaultLimits, requests_per_second: spec.requests_per_second, connections: maxConnections },
  orgLimits: defaultLimits,
  billingPeriod: null,
  idleTimeoutSeconds: 0,
  heldUntil: 0,
  passive: null,
  isBlocked: false,
  projectHeader: null,
  retiredSlugs: [],
  domains: [],
  isPublic: true,
  isArchived: false,
})

/** A sandbox that may have a machine or a disk. */
export class SandboxEntry {
  row: SandboxRow
  /** Its own gate, with its own rate limit. */
  readonly route: Route
  /** Proves the hub to the sandbox's server. */
  readonly token: string
  /** When it was last started, asked for or in use. */
  activeAt: number
  hasVolume: boolean

  constructor(row: SandboxRow, supervisor: Supervisor, heldRequests: HeldRequests, token: string) {
    this.row = row
    this.token = token
    this.activeAt = supervisor.now()
    this.hasVolume = row.has_files
    this.route = new Route(routeSettingsOf(row, false), supervisor, heldRequests, new Account())
    this.route.moveTo(supervisor)
  }

  get supervisor(): Supervisor {
    return this.route.supervisor
  }

  /** Brings the route in line with the row. */
  settle(): void {
    this.route.settings = routeSettingsOf(this.row, this.row.state === "running" && this.hasVolume)
    this.supervisor.notify()
  }
}

const make = Effect.gen(function* () {
  const lifecycle = yield* Lifecycle
  const heldRequests: HeldRequests = { maxPerProject: 500, maxInAll: 5000, count: 0, onArchiveWanted: constVoid }
  const byId = new Map<string, SandboxEntry>()
  const changes = new ChangeSignal()
  let version = 0
  let onEnded: (route: Route) => void = constVoid

  const notify = (): void => {
    version++
    changes.notify()
  }

  const end = ({ route, supervisor }: SandboxEntry): void => {
    onEnded(route)
    route.refuseHeld(sandboxStopped)
    supervisor.dispatch({ type: "stop" })
  }

  const put = (row: SandboxRow, instance: InstanceDefinition, token: string): void => {
    const supervisor = lifecycle.define(instance)
    const entry = byId.get(row.id) ?? new SandboxEntry(row, supervisor, heldRequests, token)
    const before = entry.row
    byId.set(row.id, entry)
    entry.row = row
    entry.settle()
    if (before.state !== row.state || before.epoch !== row.epoch) entry.activeAt = supervisor.now()
    if (before.epoch !== row.epoch) end(entry)
    notify()
  }

  const remove = (id: string): void => {
    const entry = byId.get(id)
    if (entry === undefined) return
    byId.delete(id)
    entry.supervisor.tenants.delete(entry.route)
    end(entry)
    lifecycle.forgetIfUnused(entry.supervisor)
    notify()
  }

  return {
    put,
    remove,
    find: (id: string): SandboxEntry | undefined => byId.get(id),
    all: (): ReadonlyArray<SandboxEntry> => [...byId.values()],
    /** Grows with each change. */
    version: (): number => version,
    notify,
    until: (condition: () => boolean): Effect.Effect<void> => changes.until(condition),
    /** The listener ends the route's open requests and connections. */
    onEnded: (listener: (route: Route) => void): void => void (onEnded = listener),
    /** Apart from the projects', so that a dev server's requests and errors are not their calls and errors. */
    meter: new Meter(),
    /** What preview tokens are signed with. */
    previewKey: yield* (yield* MasterKey).derive("preview"),
  }
})

/** Every sandbox of the cluster that is not cleared away, in memory, so that serving a preview takes no query. */
export class SandboxTable extends Context.Service<SandboxTable, Effect.Success<typeof make>>()(
  "@roosthub/core/SandboxTable",
) {
  static readonly layer = Layer.effect(SandboxTable, make)
}
