import { Dialect } from "@roosthub/core/internal"
import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { makeLoader } from "./loader.ts"
import { openSnapshot } from "./snapshot.ts"

// "or replace", because the function outlives its table when a dump is loaded.
const appendOnly = (table: string): ReadonlyArray<string> => [
  `create or replace function ${table}_refuse() returns trigger language plpgsql as 'begin raise exception ''${table} is append-only''; end'`,
  `create trigger ${table}_append_only before update or delete or truncate on ${table} execute function ${table}_refuse()`,
]

const allowExpiry = (table: string, days: number): ReadonlyArray<string> => [
  `drop trigger ${table}_append_only on ${table}`,
  `create trigger ${table}_append_only before update or truncate on ${table} execute function ${table}_refuse()`,
  `create trigger ${table}_no_early_delete before delete on ${table} for each row
    when (old.created_at > now() - interval '${days} days') execute function ${table}_refuse()`,
]

export const makeDialect = (
  leaseClient: SqlClient.SqlClient,
): Effect.Effect<Dialect["Service"], never, SqlClient.SqlClient> =>
  Effect.map(SqlClient.SqlClient, (sql) =>
    Dialect.of({
      timestamp: "timestamptz",
      boolean: "boolean",
      counter: "bigint",
      clock: (seconds) => `(clock_timestamp() + interval '${seconds} seconds')`,
      leaseClient,
      appendOnly,
      allowExpiry,
      snapshot: openSnapshot(sql),
      loader: makeLoader(sql),
    }),
  )
