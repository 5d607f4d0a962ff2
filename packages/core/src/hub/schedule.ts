/** A schedule is a cron expression in UTC, or `off`. */
import { Cron, DateTime, Result } from "effect"

// A zone by name would load the time zone data at each start.
const utc = DateTime.zoneMakeOffset(0)

/** `null` for one that is off, does not parse or never comes round, like the 30th of February. */
export const nextTick = (schedule: string, after: DateTime.Utc): DateTime.Utc | null =>
  Result.getOrNull(
    Result.flatMap(Cron.parse(schedule, utc), (cron) => Result.try(() => DateTime.makeUnsafe(Cron.next(cron, after)))),
  )

export const isSchedule = (text: string, { withSeconds = true } = {}): boolean =>
  text === "off" ||
  (text.length <= 200 &&
    (withSeconds || text.trim().split(/\s+/).length === 5) &&
    nextTick(text, DateTime.makeUnsafe(0)) !== null)
