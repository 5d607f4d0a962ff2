/** Messages that wait, and work that has failed for good. */
import * as Schema from "effect/Schema"
import { atMost, between, matching } from "./checks.ts"
import { pagingFields } from "./runs.ts"
import { ScriptName } from "./scripts.ts"

export const NewMessages = Schema.Struct({
  messages: atMost(
    1000,
    Schema.Struct({ message: Schema.Json, delay_seconds: Schema.optionalKey(between(0, 30 * 86_400)) }),
  ),
})
export type NewMessages = typeof NewMessages.Type

export const SentMessages = Schema.Struct({ ids: Schema.Array(Schema.String) })

export const Count = Schema.Struct({ count: Schema.Int })

export const Queue = Schema.Struct({
  name: Schema.String,
  /** With those that are delayed or being handled. */
  messages: Schema.Int,
  next_due_at: Schema.NullOr(Schema.String),
  /** The function that takes them. */
  consumer: Schema.NullOr(Schema.String),
}).annotate({ identifier: "Queue" })
export type Queue = typeof Queue.Type

export const DeadLetterId = matching(/^\d{1,15}$/, "must be a dead letter's id")

export const DeadLetter = Schema.Struct({
  id: Schema.String,
  /** A trigger's kind, `async` for a stored call, or `email`. */
  source: Schema.String,
  /** `null` for a mail. */
  function: Schema.NullOr(Schema.String),
  attempts: Schema.Int,
  error: Schema.String,
  /** Of the last attempt. */
  execution_id: Schema.NullOr(Schema.String),
  root_execution_id: Schema.NullOr(Schema.String),
  /** The beginning of its JSON, masked as a run's request is. */
  payload: Schema.String,
  failed_at: Schema.String,
}).annotate({ identifier: "DeadLetter" })
export type DeadLetter = typeof DeadLetter.Type

export const DeadLetterQuery = Schema.Struct({ ...pagingFields, function: Schema.optionalKey(ScriptName) })
export type DeadLetterQuery = typeof DeadLetterQuery.Type

/** With neither, all of them. */
export const DeadLetterChoice = Schema.Struct({
  id: Schema.optionalKey(DeadLetterId),
  function: Schema.optionalKey(ScriptName),
})
export type DeadLetterChoice = typeof DeadLetterChoice.Type
