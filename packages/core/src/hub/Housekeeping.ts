import { DateTime, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Cluster } from "../cluster/Cluster.ts"
import { anyRow, timestamp, transaction } from "../store/query.ts"
import { CurrentUsageSettings, type UsageSettings } from "../usage/UsageSettings.ts"
import { makeUsageStore } from "../usage/UsageStore.ts"
import { recurring } from "./recurring.ts"

/** Long enough that the present month is always there by the hour. */
const hourlyDays = 35
/** The database refuses to remove a younger event, and its clock may be a little behind. */
const minAuditDays = 31
const rowsAtOnce = 1000

interface Retention {
  readonly table: string
  /** The columns that tell its rows apart. */
  readonly key: string
  /** Rows go when this is more than `days` ago. */
  readonly column: string
  readonly days: number
  readonly only?: string
}

/** Every table that grows with time. The rest grow only by what someone makes, and can remove again. */
export const retentions = ({ usageRetentionDays, auditRetentionDays }: UsageSettings): ReadonlyArray<Retention> => [
  {
    table: "usage_buckets",
    key: "project_id, start, span, org_id",
    column: "start",
    days: usageRetentionDays,
    only: "span = 'day'",
  },
  { table: "audit_events", key: "id", column: "created_at", days: Math.max(minAuditDays, auditRetentionDays) },
  // Each wake and each sleep is a few of these.
  {
    table: "audit_events",
    key: "id",
    column: "created_at",
    days: minAuditDays,
    only: "action like 'instance.%' and user_id is null",
  },
  { table: "sandbox_usage", key: "org_id, start", column: "start", days: usageRetentionDays },
  { table: "sandboxes", key: "id", column: "cleared_at", days: 30 },
  { table: "host_reports", key: "id", column: "reported_at", days: 30 },
  { table: "signature_requests", key: "id", column: "expires_at", days: 90 },
  { table: "operations", key: "id", column: "finished_at", days: 90 },
  { table: "alerts", key: "id", column: "cleared_at", days: 90 },
  { table: "invitations", key: "id", column: "expires_at", days: 30 },
  { table: "api_keys", key: "id", column: "expires_at", days: 90 },
  { table: "sessions", key: "token_hash", column: "expires_at", days: 0 },
  { table: "mailed_tokens", key: "token_hash", column: "expires_at", days: 0 },
  { table: "admin_tokens", key: "token_hash", column: "expires_at", days: 0 },
  { table: "throttles", key: "name", column: "resets_at", days: 0 },
  { table: "idempotent_calls", key: "id", column: "expires_at", days: 0 },
  { table: "holds", key: "id", column: "expires_at", days: 0 },
  { table: "retired_slugs", key: "slug", column: "reserved_until", days: 0 },
]

const keepHouse = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const usage = yield* makeUsageStore
  const settings = yield* CurrentUsageSettings
  // SQLite works on the proxy's thread, so the work is done in small pieces with requests in between.
  const pause = Effect.sleep(5)

  const rollUp = Effect.gen(function* () {
    const horizon = DateTime.startOf(DateTime.subtract(yield* DateTime.now, { days: hourlyDays }), "day")
    for (
      let hour = yield* usage.oldestHour;
      hour !== null && DateTime.isLessThan(hour, horizon);
      hour = yield* usage.oldestHour
    ) {
      yield* transaction(sql, usage.rollUp(hour))
      yield* pause
    }
  })

  const expire = Effect.fnUntraced(function* ({ table, key, column, days, only = "1 = 1" }: Retention) {
    const horizon = timestamp(DateTime.subtract(yield* DateTime.now, { days }))
    const some = sql`select ${sql.literal(key)} from ${sql(table)} where ${sql(column)} < ${horizon} and ${sql.literal(only)} limit ${rowsAtOnce}`
    while (yield* anyRow(sql`delete from ${sql(table)} where (${sql.literal(key)}) in (${some}) returning 1`))
      yield* pause
  })

  yield* (yield* Cluster).asLeader(
    recurring("housekeeping", "30 4 * * *", () => Effect.andThen(rollUp, Effect.forEach(retentions(settings), expire))),
  )
})

/** Once a day, rolls old usage up and removes what has outlived its retention. */
export const Housekeeping = { layer: Layer.effectDiscard(keepHouse) }
