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
  /** That run at once. */
  sandboxes: total,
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
  sandbox_minutes_per_month: total,
  /** The longest idle time of a project or a sandbox. With one, `keep_alive` has no effect. */
  max_idle_seconds: upTo(31_536_000),
  /** A project that is idle for this long is archived. */
  archive_after_seconds: upTo(2 ** 31),
  /** How many scheduled backups a project keeps, and the most that it may choose. `null` is the hub's default. */
  backups_kept: upTo(100),
})

export type Limits = typeof Limits.Type

export const orgOnlyLimits = [
  "projects",
  "awake_instances",
  "snapshot_days",
  "sandbox_minutes_per_month",
  "max_idle_seconds",
  "archive_after_seconds",
  "backups_kept",
] as const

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
  sandboxes: null,
  sandbox_minutes_per_month: null,
  max_idle_seconds: null,
  archive_after_seconds: null,
  backups_kept: null,
}

const overridden = { overridden: Schema.Array(Schema.String) }

/** The limits in force. `overridden` names those that are set at this level. */
export const Quota = Schema.Struct({ ...ProjectLimits.fields, ...overridden }).annotate({ identifier: "Quota" })
export type Quota = typeof Quota.Type

export const OrgQuota = Schema.Struct({
  plan: Schema.String,
  ...Limits.fields,
  ...overridden,
  /** When the monthly totals begin again: with the billing period, or else the calendar month in UTC. */
  resets_at: Schema.DateTimeUtc,
  /** Against the org's totals: this month, or the present. */
  used: Schema.Struct({
    calls_per_month: Schema.Int,
    egress_bytes_per_month: Schema.Int,
    storage_bytes: Schema.Int,
    projects: Schema.Int,
    awake_instances: Schema.Int,
    sandbox_minutes_per_month: Schema.Int,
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

const isCurrency = (code: string): boolean =>
  code === "usd" || Intl.supportedValuesOf("currency").some((known) => known.toLowerCase() === code)

const priceFields = {
  /** A month, in the currency's smallest unit. `null` if the plan is not for sale. */
  seat_price_cents: upTo(99_999_999),
  currency: Schema.String.check(
    Schema.makeFilter((code) => isCurrency(code) || "must be a code in lower case, such as usd"),
  ),
}

export const Plan = Schema.Struct({
  name: Schema.String,
  /** New orgs get it, and an org whose subscription ends. */
  is_default: Schema.Boolean,
  ...priceFields,
  ...Limits.fields,
}).annotate({ identifier: "Plan" })
export type Plan = typeof Plan.Type

export const PlanChanges = Schema.Struct({ ...priceFields, ...Limits.fields }).mapFields(Struct.map(Schema.optionalKey))
export type PlanChanges = typeof PlanChanges.Type

export const NewPlan = Schema.Struct({ name: Slug, ...PlanChanges.fields })
export type NewPlan = typeof NewPlan.Type

export const NewBlock = Schema.Struct({ reason: Schema.optionalKey(trimmedText(500)) })
