/** What runs a function with no request. */
import * as Schema from "effect/Schema"
import { atMost, between, Key, matching, Name } from "./checks.ts"
import { maxTimeoutSeconds, ScriptName } from "./scripts.ts"

export const triggerKinds = ["cron", "kv", "docs", "files", "users", "pubsub", "queue", "mail", "interceptor"] as const
export type TriggerKind = (typeof triggerKinds)[number]

export const changeTypes = ["created", "updated", "deleted"] as const

export const RetryFields = {
  max_attempts: Schema.optionalKey(between(1, 100)),
  /** The first pause, which doubles each time, up to an hour. */
  retry_seconds: Schema.optionalKey(between(0, 3600)),
}

/** Which of the optional fields a trigger takes is in `triggerFields`. */
export const TriggerRule = Schema.Struct({
  kind: Schema.Literals(triggerKinds),
  /** Five fields, or six with the seconds first. */
  schedule: Schema.optionalKey(matching(/^[\t -~]{1,200}$/, "must be a cron expression of at most 200 characters")),
  /** UTC by default. */
  time_zone: Schema.optionalKey(matching(/^[\w/+:-]{1,64}$/, "must be a time zone, as in Europe/Berlin")),
  /** One of `changeTypes`, or a broadcast's event. Any by default. */
  event: Schema.optionalKey(Key),
  collection: Schema.optionalKey(Name),
  bucket: Schema.optionalKey(Key),
  channel: Schema.optionalKey(Key),
  queue: Schema.optionalKey(Name),
  /** Of a value's key, a document's id or a file's name. */
  prefix: Schema.optionalKey(Key),
  /** The name of the granted secret that signs the webhook. */
  secret: Schema.optionalKey(Name),
  /** Of the event, as in `{ "new.total": { "$gt": 10 } }`. */
  filter: Schema.optionalKey(Schema.Record(Schema.String, Schema.Json)),
  concurrency: Schema.optionalKey(between(1, 500)),
  ...RetryFields,
  /** For how long a message belongs to one run. That run is then ended, and counts as a failed attempt. */
  visibility_timeout_seconds: Schema.optionalKey(between(1, maxTimeoutSeconds)),
  /** Each is a name such as `kv.set`, or `kv.*` or `*`. */
  operations: Schema.optionalKey(atMost(100, Key)),
  /** Lower goes first, and then older. 0 by default. */
  order: Schema.optionalKey(between(-1000, 1000)),
})
export type TriggerRule = typeof TriggerRule.Type
export type TriggerField = Exclude<keyof TriggerRule, "kind">

const delivery = ["concurrency", "max_attempts", "retry_seconds"] as const

export const triggerFields: Readonly<
  Record<TriggerKind, { readonly required?: TriggerField; readonly optional: ReadonlyArray<TriggerField> }>
> = {
  cron: { required: "schedule", optional: ["time_zone"] },
  kv: { optional: ["collection", "event", "prefix", "filter", ...delivery] },
  docs: { optional: ["collection", "event", "prefix", "filter", ...delivery] },
  files: { optional: ["bucket", "event", "prefix", "filter", ...delivery] },
  users: { optional: ["event", "filter", ...delivery] },
  pubsub: { optional: ["channel", "event", "filter", ...delivery] },
  queue: { required: "queue", optional: ["visibility_timeout_seconds", ...delivery] },
  mail: { required: "secret", optional: ["filter", ...delivery] },
  interceptor: { required: "operations", optional: ["order"] },
}

export const NewTrigger = Schema.Struct({ function: ScriptName, ...TriggerRule.fields })
export type NewTrigger = typeof NewTrigger.Type

export const Trigger = Schema.Struct({
  id: Schema.String,
  ...NewTrigger.fields,
  is_enabled: Schema.Boolean,
  /** A schedule's next tick. */
  next_run_at: Schema.NullOr(Schema.String),
  /** Where a mail provider posts to. */
  url: Schema.NullOr(Schema.String),
  /** The events that have not been delivered yet. */
  waiting: Schema.Int,
  created_at: Schema.String,
}).annotate({ identifier: "Trigger" })
export type Trigger = typeof Trigger.Type

export const TriggerChanges = Schema.Struct({ is_enabled: Schema.Boolean })

/** What it listens for, in one line. */
export const describeTrigger = (trigger: Trigger): string => {
  const { schedule, time_zone, collection, bucket, channel, queue, prefix, event, filter, operations, url } = trigger
  const place = [collection ?? bucket ?? channel ?? queue ?? url, prefix && `${prefix}*`]
  const parts = [
    schedule,
    time_zone && `(${time_zone})`,
    ...place,
    event,
    filter && JSON.stringify(filter),
    operations?.join(", "),
  ]
  return parts.filter(Boolean).join(" ") || "everything"
}
