/** What runs a function with no request. */
import * as Schema from "effect/Schema"
import { matching } from "./checks.ts"
import { ScriptName } from "./scripts.ts"

export const triggerKinds = ["cron"] as const

/** Which of the optional fields a trigger takes depends on its kind. */
export const TriggerRule = Schema.Struct({
  kind: Schema.Literals(triggerKinds),
  /** Five fields, or six with the seconds first. */
  schedule: Schema.optionalKey(matching(/^[\t -~]{1,200}$/, "must be a cron expression of at most 200 characters")),
  /** UTC by default. */
  time_zone: Schema.optionalKey(matching(/^[\w/+:-]{1,64}$/, "must be a time zone, as in Europe/Berlin")),
})
export type TriggerRule = typeof TriggerRule.Type

export const NewTrigger = Schema.Struct({ function: ScriptName, ...TriggerRule.fields })
export type NewTrigger = typeof NewTrigger.Type

export const Trigger = Schema.Struct({
  id: Schema.String,
  ...NewTrigger.fields,
  is_enabled: Schema.Boolean,
  /** A schedule's next tick. */
  next_run_at: Schema.NullOr(Schema.String),
  created_at: Schema.String,
}).annotate({ identifier: "Trigger" })
export type Trigger = typeof Trigger.Type

export const TriggerChanges = Schema.Struct({ is_enabled: Schema.Boolean })
