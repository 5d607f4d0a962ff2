import type { TriggerRule } from "@roosthub/core/internal/protocol/functions"
import * as Cron from "effect/Cron"
import * as DateTime from "effect/DateTime"
import * as Result from "effect/Result"
import { invalid } from "../faults.ts"

// A zone by name would load the time zone data.
const utc = DateTime.zoneMakeOffset(0)

/** The first tick after a moment. It refuses a rule that has none. */
export const tickAfter = ({ schedule = "", time_zone }: TriggerRule, moment: number): number => {
  const cron = Cron.parse(schedule, time_zone ?? utc)
  if (Result.isFailure(cron)) {
    const { message } = cron.failure
    if (/time zone/i.test(message)) throw invalid("time_zone", "must be a time zone, as in Europe/Berlin")
    throw invalid("schedule", `must be a cron expression of five fields, or six with the seconds first (${message})`)
  }
  const next = Result.try(() => Cron.next(cron.success, moment).getTime())
  if (Result.isFailure(next)) throw invalid("schedule", "never comes round")
  const { hours, tz } = cron.success
  if (time_zone === undefined || (hours.size > 0 && hours.size < 24) || tz._tag === "None") return next.success
  // The library passes over the hour that is repeated when the clocks go back. An hourly schedule must not.
  const offset = DateTime.zoneMakeOffset(DateTime.zonedOffset(DateTime.setZone(DateTime.makeUnsafe(moment), tz.value)))
  const unshifted = Cron.next(Cron.parseUnsafe(schedule, offset), moment).getTime()
  return unshifted < next.success && Cron.match(cron.success, unshifted) ? unshifted : next.success
}
