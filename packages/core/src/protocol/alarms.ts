/** How a backend asks to be woken. Times are waits and not moments, so the two clocks need not agree. */
import * as Schema from "effect/Schema"

/** The value of `Header.alarm` for a wait in milliseconds, which is `Infinity` if there is no work. */
export const alarmHeader = (wait: number): string => (wait === Infinity ? "none" : String(Math.max(0, Math.ceil(wait))))

export const parseAlarm = (header: string): number => (/^\d{1,13}$/.test(header) ? Number(header) : Infinity)

/** By project, each as `Header.alarm` has it. */
export const HealthAlarms = Schema.Struct({ alarms: Schema.Record(Schema.String, Schema.String) })

export const AlarmAnswer = Schema.Struct({
  alarm: Schema.String,
  /** Whether the call `takeErrands` would give some. */
  has_errands: Schema.optionalKey(Schema.Boolean),
})
export type AlarmAnswer = typeof AlarmAnswer.Type
