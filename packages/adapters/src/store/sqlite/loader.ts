import type { Dialect } from "@roosthub/core/internal"
import { Effect } from "effect"
import { type SqlClient, SqlError } from "effect/sql"

export const makeLoader = (sql: SqlClient.SqlClient): Dialect["Service"]["loader"] => {
  // These pragmas act when they are prepared, so they must not come from the cache.
  const defer = sql`pragma defer_foreign_keys = on`.unprepared
  const enforce = sql`pragma defer_foreign_keys = off`.unprepared

  const check = Effect.fnUntraced(function* (tables: ReadonlyArray<string>) {
    for (const table of tables) {
      const orphans = yield* sql`select 1 from pragma_foreign_key_check(${table}) limit 1`
      if (orphans.length === 0) continue
      const cause = new Error(`a row of "${table}" violates a foreign key`)
      return yield* new SqlError.SqlError({ reason: new SqlError.ConstraintError({ cause }) })
    }
    yield* enforce
  })

  return {
    // A transaction begins by taking the only write lock.
    lock: () => Effect.void,

    drop: Effect.fnUntraced(function* (tables) {
      yield* defer
      for (const table of tables.toReversed()) yield* sql`drop table ${sql(table)}`
      yield* enforce
    }),

    insertJson: (table, columns, rows) =>
      Effect.asVoid(sql`
        insert into ${sql(table)} (${sql.csv(columns.map((column) => sql`${sql(column)}`))})
        select ${sql.csv(columns.map((column) => sql`value ->> ${column}`))} from json_each(${rows})`),

    suspendForeignKeys: (tables) => Effect.as(defer, check(tables)),
  }
}
