import { Effect, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { allRows, anyRow, Column, execute, firstCount, firstRow } from "../store/query.ts"
import { StoredPeriod } from "./periods.ts"
import { type Overrides, OverridesJson, Plan } from "./Quota.ts"
import { orgLimits } from "./resolve.ts"

const PlanRow = Schema.Struct({
  ...Struct.pick(Plan.fields, ["name", "seat_price_cents", "currency"]),
  limits: OverridesJson,
})
export type PlanRow = typeof PlanRow.Type

export const defaultPlanSetting = "default_plan"
const defaultPlan = `coalesce((select value from settings where name = '${defaultPlanSetting}'), 'default')`
const firstOrg = firstRow(
  Schema.Struct({
    plan: Schema.String,
    plan_limits: OverridesJson,
    overrides: OverridesJson,
    blocked_reason: Schema.NullOr(Schema.String),
    projects: Column.Counter,
    is_on_default: Column.Boolean,
    has_card: Column.Boolean,
    billing_period: StoredPeriod,
  }),
)

export const makeQuotaStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  /** `projects` counts those that are on their way in too. */
  ofOrg: (id: string) =>
    Effect.map(
      firstOrg(sql`
        select plan, plans.limits as plan_limits, orgs.limits as overrides, blocked_reason, has_card, billing_period,
          plan = ${sql.literal(defaultPlan)} as is_on_default,
          (select count(*) from projects where org_id = orgs.id) +
          (select count(*) from operations where finished_at is null and target_org_id = orgs.id and org_id <> orgs.id) as projects
        from orgs join plans on plans.name = plan where id = ${id}`),
      (row) => row && { ...row, limits: orgLimits(row.plan_limits, row.overrides) },
    ),

  ofProject: (id: string) =>
    firstRow(Schema.Struct({ org_id: Schema.String, is_dedicated: Column.Boolean, limits: OverridesJson }))(
      sql`select org_id, is_dedicated, limits from projects where id = ${id}`,
    ),

  lockUser: (id: string) => execute(sql`update users set role = role where id = ${id}`),

  ownsBlockedOrg: (userId: string) =>
    anyRow(sql`
      select 1 from orgs join org_members on org_id = orgs.id
      where user_id = ${userId} and role = 'owner' and blocked_reason is not null`),

  countOwnedOnDefault: (userId: string) =>
    Effect.map(
      firstCount(sql`
        select count(*) as count from orgs join org_members on org_id = orgs.id
        where user_id = ${userId} and role = 'owner' and plan = ${sql.literal(defaultPlan)}`),
      (row) => row?.count ?? 0,
    ),

  defaultPlan: Effect.map(
    firstRow(Schema.Struct({ name: Schema.String }))(sql`select ${sql.literal(defaultPlan)} as name`),
    (row) => row?.name ?? "default",
  ),

  setOfOrg: (id: string, plan: string, overrides: Overrides) =>
    execute(sql`update orgs set plan = ${plan}, limits = ${JSON.stringify(overrides)} where id = ${id}`),

  setOfProject: (id: string, overrides: Overrides) =>
    execute(sql`update projects set limits = ${JSON.stringify(overrides)} where id = ${id}`),

  setBlock: (id: string, reason: string | null) =>
    execute(sql`update orgs set blocked_reason = ${reason} where id = ${id}`),

  listPlans: allRows(PlanRow)(sql`select * from plans order by name`),

  /** Reads a plan, and makes other transactions that change, remove or hand it out wait for this one. */
  lockPlan: (name: string) => firstRow(PlanRow)(sql`update plans set name = name where name = ${name} returning *`),

  /** `false` if the name is taken. */
  insertPlan: (plan: PlanRow) =>
    anyRow(
      sql`insert into plans ${sql.insert({ ...plan, limits: JSON.stringify(plan.limits) })} on conflict do nothing returning name`,
    ),

  setPlan: ({ name, limits, ...price }: PlanRow) =>
    execute(sql`update plans set ${sql.update({ ...price, limits: JSON.stringify(limits) })} where name = ${name}`),

  /** An unpaid subscription to it may still be paid. */
  removePlanIfUnused: (name: string) =>
    anyRow(sql`
      delete from plans where name = ${name} and not exists (select 1 from orgs where plan = ${name})
        and not exists (select 1 from billing_accounts where open_plan = ${name})
      returning name`),
}))
