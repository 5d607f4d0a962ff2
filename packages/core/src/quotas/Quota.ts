import { Schema, Struct } from "effect"
import { intBetween, trimmedText } from "../fields.ts"
import { Slug } from "../slug.ts"

const upTo = (maximum: number) => Schema.NullOr(intBetween(1, maximum))
const total = Schema.NullOr(intBetween(0, Number.MAX_SAFE_INTEGER))

/** What a plan or an org sets for each of its projects, or for each instance. */
const eachFields = {
  requests_per_second: upTo(10_000_000),
  /** Requests at the backend at once. The rest wait their turn. */
  concurrency: upTo(1_000_000),
  /** Open requests, waiting or not, and WebSockets. */
  connections: upTo(1_000_000),
  /** What the project sends its users through the hub's mailer. */
  mails_per_hour: Schema.NullOr(intBetween(0, 100_000)),
  cpu_cores: Schema.NullOr(
    Schema.Finite.check(Schema.isBetween({ minimum: 0.01, maximum: 1024 }, { message: "must be from 0.01 to 1024" })),
  ),
  memory_bytes: upTo(Number.MAX_SAFE_INTEGER),
}

/** What a plan or an org sets for all of its projects together. A project's own is a further cap on that project. */
const totalFields = { calls_per_month: total, egress_bytes_per_month: total, storage_bytes: total }

/** `null` is no limit. */
export const ProjectLimits = Schema.Struct({ ...eachFields, ...totalFields })
export type ProjectLimits = typeof ProjectLimits.Type

export const Limits = Schema.Struct({
  ...ProjectLimits.fields,
  projects: total,
  awake_instances: upTo(1_000_000),
  /** How long a provider keeps the snapshots that it takes by itself. `null` is its default. */
  snapshot_days: upTo(60),
})

export type Limits = typeof Limits.Type

export const orgOnlyLimits = ["projects", "awake_instances", "snapshot_days"] as const

/** What one level sets. It inherits the rest. */
export const Overrides = Limits.mapFields(Struct.map(Schema.optionalKey))
export type Overrides = typeof Overrides.Type
export const OverridesJson = Schema.fromJsonString(Overrides)

export const defaultLimits: Limits = {
  requests_per_second: null,
  concurrency: null,
  connections: null,
  // Mail goes out under the operator's name, at the word of anyone who has a publishable key.
  mails_per_hour: 30,
  cpu_cores: null,
  memory_bytes: null,
  calls_per_month: null,
  egress_bytes_per_month: null,
  storage_bytes: null,
  projects: null,
  awake_instances: null,
  snapshot_days: null,
}

const overridden = { overridden: Schema.Array(Schema.String) }

/** The limits in force. `overridden` names those that are set at this level. */
export const Quota = Schema.Struct({ ...ProjectLimits.fields, ...overridden }).annotate({ identifier: "Quota" })
export type Quota = typeof Quota.Type

export const OrgQuota = Schema.Struct({
  plan: Schema.String,
  ...Limits.fields,
  ...overridden,
  /** Against the org's totals: this calendar month in UTC, or the present. */
  used: Schema.Struct({
    calls_per_month: Schema.Int,
    egress_bytes_per_month: Schema.Int,
    storage_bytes: Schema.Int,
    projects: Schema.Int,
    awake_instances: Schema.Int,
  }),
}).annotate({ identifier: "OrgQuota" })
export type OrgQuota = typeof OrgQuota.Type

/** `inherit` names overrides to drop. */
export const QuotaChanges = Schema.Struct({
  ...Struct.omit(Overrides.fields, orgOnlyLimits),
  inherit: Schema.optionalKey(Schema.Array(Schema.Literals(Struct.keys(ProjectLimits.fields)))),
})
export type QuotaChanges = typeof QuotaChanges.Type

export const OrgQuotaChanges = Schema.Struct({
  plan: Schema.optionalKey(Slug),
  ...Overrides.fields,
  inherit: Schema.optionalKey(Schema.Array(Schema.Literals(Struct.keys(Limits.fields)))),
})
export type OrgQuotaChanges = typeof OrgQuotaChanges.Type

export const defaultPlan = "default"

export const Plan = Schema.Struct({ name: Schema.String, ...Limits.fields }).annotate({ identifier: "Plan" })
export type Plan = typeof Plan.Type

export const NewPlan = Schema.Struct({ name: Slug, ...Overrides.fields })
export type NewPlan = typeof NewPlan.Type

export const NewBlock = Schema.Struct({ reason: Schema.optionalKey(trimmedText(500)) })
