import { type DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { OrgId } from "../orgs/Org.ts"
import type { Period } from "../quotas/periods.ts"
import { allRows, anyRow, execute, firstCount, firstRow, timestamp } from "../store/query.ts"
import { Subscription } from "./OrgBilling.ts"

const StoredSubscription = Schema.NullOr(Schema.fromJsonString(Schema.toCodecJson(Subscription)))

const AccountRow = Schema.Struct({
  org_id: OrgId,
  customer_id: Schema.String,
  /** Grows as each reading of the provider begins. Only the latest may write. */
  revision: Schema.Int,
  plan: Schema.NullOr(Schema.String),
  subscription: StoredSubscription,
})
export type AccountRow = typeof AccountRow.Type

const first = firstRow(AccountRow)
const all = allRows(AccountRow)

export interface Reading extends Pick<AccountRow, "plan" | "subscription"> {
  /** `null` unless the subscription is paid for. */
  readonly seats: number | null
  readonly open_plan: string | null
}

export const makeBillingStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  find: (orgId: string) => first(sql`select * from billing_accounts where org_id = ${orgId}`),

  findByCustomer: (id: string) => first(sql`select * from billing_accounts where customer_id = ${id}`),

  /** Replaces only the customer that the caller has seen, so of calls that race, one wins. */
  link: (orgId: string, customerId: string, former: string | undefined, now: DateTime.Utc) =>
    execute(sql`
      insert into billing_accounts (org_id, customer_id, revision, checked_at) values (${orgId}, ${customerId}, 0, ${timestamp(now)})
      on conflict (org_id) do update set customer_id = excluded.customer_id where billing_accounts.customer_id = ${former ?? ""}`),

  beginReading: (orgId: string, now: DateTime.Utc) =>
    first(sql`
      update billing_accounts set revision = revision + 1, checked_at = ${timestamp(now)} where org_id = ${orgId} returning *`),

  /** `false` if a later reading has begun. */
  finishReading: ({ org_id, revision }: AccountRow, { subscription, ...reading }: Reading) =>
    anyRow(sql`
      update billing_accounts set ${sql.update({ ...reading, subscription: Schema.encodeSync(StoredSubscription)(subscription) })}
      where org_id = ${org_id} and revision = ${revision} returning org_id`),

  setOfOrg: (id: string, plan: string, has_card: boolean, period: Period | null) =>
    execute(
      sql`update orgs set ${sql.update({ plan, has_card, billing_period: period && JSON.stringify(period) })} where id = ${id}`,
    ),

  countSeats: (orgId: string) =>
    Effect.map(firstCount(sql`select count(*) as count from org_members where org_id = ${orgId}`), (row) =>
      Math.max(1, row?.count ?? 0),
    ),

  /** Those whose members have come or gone. */
  listDrifted: all(sql`
    select * from billing_accounts own where seats is not null
      and seats <> (select case when count(*) = 0 then 1 else count(*) end from org_members where org_id = own.org_id)`),

  listUnchecked: (since: DateTime.Utc) =>
    all(sql`select * from billing_accounts where checked_at < ${timestamp(since)} order by checked_at limit 100`),
}))
