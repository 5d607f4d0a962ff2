import { Array as Arr, DateTime, Effect, Schema } from "effect"
import { SqlClient, type Statement } from "effect/sql"
import { bucketStart, type Period, periodOf, StoredPeriod } from "../quotas/periods.ts"
import { allRows, anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { emptyHistogram } from "./latency.ts"
import type { Counts } from "./Meter.ts"

const latencies = emptyHistogram().map((_, index) => `latency_${index}`)
const summed = ["api_calls", "errors", "throttled", "bytes_in", "bytes_out", "awake_millis", "wakes", ...latencies]
const levels = ["storage_bytes", "org_storage_bytes"]

const columns = [...summed, ...levels].join(", ")
// Postgres sums into a type that arrives as text.
const aggregates = [
  ...summed.map((name) => `cast(sum(${name}) as bigint) as ${name}`),
  ...levels.map((name) => `max(${name}) as ${name}`),
].join(", ")
const merge = [
  ...summed.map((name) => `${name} = usage_buckets.${name} + excluded.${name}`),
  ...levels.map(
    (name) =>
      `${name} = case when excluded.${name} > usage_buckets.${name} then excluded.${name} else usage_buckets.${name} end`,
  ),
].join(", ")

const Sums = Schema.Record(Schema.String, Column.Counter)
/** The columns of some buckets, added up, by name. */
export type Sums = typeof Sums.Type

export const histogramOf = (sums: Sums): ReadonlyArray<number> => latencies.map((name) => sums[name] ?? 0)

export const addSums = (a: Sums, b: Sums): Sums =>
  Object.fromEntries([
    ...summed.map((name) => [name, (a[name] ?? 0) + (b[name] ?? 0)]),
    ...levels.map((name) => [name, Math.max(a[name] ?? 0, b[name] ?? 0)]),
  ])

export interface Range {
  readonly from: DateTime.Utc
  readonly to: DateTime.Utc
}

const allLoose = allRows(Schema.Record(Schema.String, Schema.Unknown))
const allBilled = allRows(Schema.Struct({ id: Schema.String, billing_period: StoredPeriod }))
const allUsed = allRows(
  Schema.Struct({ project_id: Schema.String, org_id: Schema.String, calls: Column.Counter, egress: Column.Counter }),
)
const decodeSums = Schema.decodeUnknownSync(Sums)

export const makeUsageStore = Effect.map(SqlClient.SqlClient, (sql) => {
  const orMerge = sql.literal(`on conflict (project_id, start, span, org_id) do update set ${merge}`)

  const sumsBy = <Key>(column: string, key: Schema.Decoder<Key>, condition: Statement.Fragment, { from, to }: Range) =>
    Effect.map(
      allLoose(sql`
        select ${sql(column)} as grouped, ${sql.literal(aggregates)} from usage_buckets
        where ${condition} and start >= ${timestamp(from)} and start < ${timestamp(to)} group by 1 order by 1`),
      (rows) =>
        rows.map(({ grouped, ...sums }) => ({ key: Schema.decodeUnknownSync(key)(grouped), sums: decodeSums(sums) })),
    )

  return {
    /** `false` if this batch is in the store already. Call it first, in the batch's transaction. */
    claimBatch: (hubId: string, id: string) =>
      anyRow(sql`
        insert into settings (name, value) values (${`usage_batch:${hubId}`}, ${id})
        on conflict (name) do update set value = excluded.value where settings.value <> excluded.value returning name`),

    /** Does nothing for an org that has been deleted meanwhile. */
    add: ({ route, orgId, since, ...counts }: Counts) => {
      const { calls, errors, throttled, bytesIn, bytesOut, awakeMillis, wakes, latency } = counts
      const stored = [route.allowance.tally.storageBytes, route.allowance.account.tally.storageBytes]
      const values = [calls, errors, throttled, bytesIn, bytesOut, awakeMillis, wakes, ...latency, ...stored]
      const start = timestamp(DateTime.makeUnsafe(bucketStart(route.allowance.account.billingPeriod, since)))
      return execute(sql`
        insert into usage_buckets (project_id, org_id, start, span, ${sql.literal(columns)})
        select ${route.settings.projectId}, id, ${start}, 'hour', ${sql.csv(values.map((value) => sql`${value}`))}
        from orgs where id = ${orgId} ${orMerge}`)
    },

    markActive: (projectId: string, at: DateTime.Utc) =>
      execute(sql`update projects set last_active_at = ${timestamp(at)} where id = ${projectId}`),

    setStorage: (projectId: string, bytes: number) =>
      execute(sql`update projects set storage_bytes = ${bytes} where id = ${projectId}`),

    bucketsOfProject: (id: string, range: Range) => sumsBy("start", Column.Timestamp, sql`project_id = ${id}`, range),
    bucketsOfOrg: (id: string, range: Range) => sumsBy("start", Column.Timestamp, sql`org_id = ${id}`, range),
    projectsOfOrg: (id: string, range: Range) => sumsBy("project_id", Schema.String, sql`org_id = ${id}`, range),

    listCalls: (projects: Statement.Fragment, since: DateTime.Utc) =>
      allRows(Schema.Struct({ project_id: Schema.String, start: Column.Timestamp, api_calls: Column.Counter }))(sql`
        select project_id, start, api_calls from usage_buckets
        where start >= ${timestamp(since)} and project_id in (select id from projects where ${projects})`),

    /** Each org has its own month. */
    listUsedThisMonth: Effect.fnUntraced(function* (now: number) {
      const since = (billed: Period | null): string => timestamp(DateTime.makeUnsafe(periodOf(billed, now).start))
      const billed = yield* allBilled(sql`select id, billing_period from orgs where billing_period is not null`)
      const conditions = [
        sql`start >= ${since(null)} and org_id in (select id from orgs where billing_period is null)`,
        ...Arr.chunksOf(billed, 100).map((some) =>
          sql.or(some.map(({ id, billing_period }) => sql`(org_id = ${id} and start >= ${since(billing_period)})`)),
        ),
      ]
      const used = yield* Effect.forEach(conditions, (condition) =>
        allUsed(sql`
          select project_id, org_id, cast(sum(api_calls) as bigint) as calls, cast(sum(bytes_out) as bigint) as egress
          from usage_buckets where ${condition} group by project_id, org_id`),
      )
      return used.flat()
    }),

    oldestHour: Effect.map(
      firstRow(Schema.Struct({ start: Schema.NullOr(Column.Timestamp) }))(
        sql`select min(start) as start from usage_buckets where span = 'hour'`,
      ),
      (row) => row?.start ?? null,
    ),

    /** Adds an hour's buckets to its day's, and removes them. Run it in a transaction. */
    rollUp: (hour: DateTime.Utc) => {
      const ofHour = sql`span = 'hour' and start = ${timestamp(hour)}`
      return Effect.andThen(
        execute(sql`
          insert into usage_buckets (project_id, org_id, start, span, ${sql.literal(columns)})
          select project_id, org_id, ${timestamp(DateTime.startOf(hour, "day"))}, 'day', ${sql.literal(columns)}
          from usage_buckets where ${ofHour} ${orMerge}`),
        execute(sql`delete from usage_buckets where ${ofHour}`),
      )
    },
  }
})
