import { DateTime } from "effect"
import { nextTick } from "../hub/schedule.ts"
import type { HostStatus, ListedHost } from "./Host.ts"
import type { HostSettings } from "./HostSettings.ts"
import { type HostState, scheduleOn } from "./HostState.ts"
import type { HostSummary } from "./HostStore.ts"
import type { HostReport } from "./Report.ts"

export const statusOf = ({ reported_at }: HostSummary, settings: HostSettings, now: DateTime.Utc): HostStatus => {
  if (reported_at === null) return "pending"
  const seconds = (now.epochMilliseconds - reported_at.epochMilliseconds) / 1000
  return seconds > settings.hostDownSeconds ? "down" : seconds > settings.hostStaleSeconds ? "stale" : "ok"
}

export const listed = (host: HostSummary, settings: HostSettings, now: DateTime.Utc): ListedHost => ({
  id: host.id,
  org_id: host.org_id,
  name: host.name,
  locale: host.locale,
  status: statusOf(host, settings, now),
  generation: host.generation,
  reached_generation: host.reached_generation,
  is_enrolled: host.key_hash !== null,
  reported_at: host.reported_at,
  backup_deadline: host.backup_deadline,
  geo: { allowed_countries: host.geo_countries, status: host.geo_status, error: host.geo_error },
  created_at: host.created_at,
})

/** The soonest time at which one of a host's projects will have missed a backup. */
export const backupDeadline = (
  desired: HostState,
  { instances }: HostReport,
  graceSeconds: number,
): DateTime.Utc | null => {
  const ticks = instances
    .filter(({ project_id }) => desired.instances.some((it) => it.project_id === project_id))
    .flatMap((it) => [
      nextTick(scheduleOn(desired, it.drive_id), it.last_backup_at ?? it.created_at),
      ...desired.storage
        .filter(({ role }) => role === "backups")
        .map(({ drive_id, backup_schedule }) =>
          nextTick(
            backup_schedule ?? desired.backup_schedule,
            it.last_copies.find((copy) => copy.drive_id === drive_id)?.at ?? it.created_at,
          ),
        ),
    ])
    .filter((tick) => tick !== null)
  return ticks.length === 0
    ? null
    : DateTime.add(
        ticks.reduce((a, b) => DateTime.min(a, b)),
        { seconds: graceSeconds },
      )
}
