/** The work of autovacuum and the checkpointer, which PGlite does not run. */
import { readdir } from "node:fs/promises"
import { join } from "node:path"
import { log } from "../instance/log.ts"
import { messageOf } from "../Refusal.ts"
import type { Session } from "./Session.ts"

/** The segments, of 1 MiB, that a start after a crash may have to replay. */
const maxSegments = 16

// Autovacuum's own thresholds.
const due = `
  select format('vacuum (analyze) %s', oid::regclass) as sql
  from pg_class, greatest(reltuples, 0) as size
  where relkind in ('r', 'm') and relpersistence <> 't' and (
    pg_stat_get_dead_tuples(oid) > 50 + 0.2 * size
    or relname <> 'pg_statistic' and pg_stat_get_mod_since_analyze(oid) > 50 + 0.1 * size
    or age(relfrozenxid) > 200000000)`

const retryMillis = 3_600_000

/** When each statement that has failed may be tried again. */
const failures = new WeakMap<Session, Map<string, number>>()

export const keepUp = async (session: Session, path: string): Promise<void> => {
  await session.logIn("postgres")
  const failed = failures.get(session) ?? new Map<string, number>()
  failures.set(session, failed)
  const { rows } = await session.run<{ sql: string }>("select pg_stat_force_next_flush()", due)
  for (const { sql } of rows.filter((row) => (failed.get(row.sql) ?? 0) < Date.now())) {
    // An index's function can fail here, which must not keep the other tables or the checkpoint waiting.
    await session.run(sql).catch((error: unknown) => {
      if (session.thread.ended.aborted) throw error
      failed.set(sql, Date.now() + retryMillis)
      log("warn", `"${sql}" failed: ${messageOf(error)}`)
    })
  }
  if ((await readdir(join(path, "pg_wal"))).length <= maxSegments) return
  // The superuser runs nothing else, as any query could meet a tenant's function.
  await session.logIn("supabase_admin")
  await session.run("checkpoint")
}
