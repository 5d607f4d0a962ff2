import { Dialect } from "@roosthub/core/internal"
import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { makeLoader } from "./loader.ts"
import { openSnapshot } from "./snapshot.ts"

const appendOnly = (table: string): ReadonlyArray<string> =>
  ["update", "delete"].map(
    (verb) =>
      `create trigger ${table}_no_${verb} before ${verb} on ${table} begin select raise(abort, '${table} is append-only'); end`,
  )

const allowExpiry = (table: string, days: number): ReadonlyArray<string> => [
  `drop trigger ${table}_no_delete`,
  `create trigger ${table}_no_delete before delete on ${table}
    when old.created_at > strftime('%Y-%m-%dT%H:%M:%fZ', 'now', '-${days} days')
    begin select raise(abort, '${table} is append-only'); end`,
]

export const makeDialect: Effect.Effect<Dialect["Service"], never, SqlClient.SqlClient> = Effect.map(
  SqlClient.SqlClient,
  (sql) =>
    Dialect.of({
      timestamp: "text",
      boolean: "integer",
      counter: "integer",
      clock: (seconds) => `strftime('%Y-%m-%dT%H:%M:%fZ', 'now', '${seconds} seconds')`,
      appendOnly,
      allowExpiry,
      snapshot: openSnapshot(sql),
      loader: makeLoader(sql),
    }),
)
