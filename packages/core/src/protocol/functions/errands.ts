/** What a project's functions need the hub for. An instance cannot reach it, so the hub fetches them after an alarm. */
import * as Schema from "effect/Schema"
import { atMost, matching } from "./checks.ts"

/** Nothing in it could end a header or begin another address. */
export const Address = matching(
  /^(?=.{3,254}$)[^\s@<>()[\],;:"\\\p{C}]+@[^\s@<>()[\],;:"\\\p{C}]+$/u,
  "must be one email address, with no name",
)

const Content = Schema.String.check(Schema.isMaxLength(262_144, { message: "must be at most 262144 characters" }))

export const OutgoingMail = Schema.Struct({
  to: atMost(50, Address).check(Schema.isMinLength(1, { message: "must have an address" })),
  cc: Schema.optionalKey(atMost(50, Address)),
  bcc: Schema.optionalKey(atMost(50, Address)),
  reply_to: Schema.optionalKey(Address),
  subject: matching(/^[^\p{Cc}\p{Zl}\p{Zp}]{1,500}$/u, "must be one line of 1 to 500 characters"),
  text: Schema.optionalKey(Content),
  html: Schema.optionalKey(Content),
})
export type OutgoingMail = typeof OutgoingMail.Type

export const recipientsOf = ({ to, cc = [], bcc = [] }: OutgoingMail): number => to.length + cc.length + bcc.length

export const Errand = Schema.Struct({
  id: Schema.Int,
  /** Those that have failed. A mail counts toward the quota at its first. */
  attempts: Schema.Int,
  mail: Schema.optionalKey(OutgoingMail),
  /** The message of the alert about failed runs, or `null` when they have ceased. */
  failure: Schema.optionalKey(Schema.NullOr(Schema.String.check(Schema.isMaxLength(1000)))),
})
export type Errand = typeof Errand.Type

export const ErrandOutcome = Schema.Struct({
  id: Schema.Int,
  /** One that is `deferred` was not tried, for want of quota. One that is `refused` would never fit in it. */
  status: Schema.Literals(["done", "deferred", "refused", "failed"]),
  error: Schema.optionalKey(Schema.String),
})
export type ErrandOutcome = typeof ErrandOutcome.Type

export const maxErrandsAtOnce = 10
