import type { Dialect } from "@roosthub/core/internal"
import { Effect, Schema } from "effect"
import type { SqlClient } from "effect/sql"

const ForeignKeys = Schema.Array(
  Schema.Struct({ owner: Schema.String, name: Schema.String, definition: Schema.String }),
)
const decodeForeignKeys = Schema.decodeUnknownEffect(ForeignKeys)

export const makeLoader = (sql: SqlClient.SqlClient): Dialect["Service"]["loader"] => {
  const list = (names: ReadonlyArray<string>) => sql.csv(names.map((name) => sql`${sql(name)}`))

  const dropForeignKeys = Effect.fnUntraced(function* (tables: ReadonlyArray<string>) {
    const rows = yield* sql`
      select relname::text as owner, conname::text as name, pg_get_constraintdef(pg_constraint.oid) as definition
      from pg_constraint join pg_class on pg_class.oid = conrelid
      where contype = 'f' and pg_table_is_visible(conrelid) and relname::text in ${sql.in(tables)}`
    const keys = yield* Effect.orDie(decodeForeignKeys(rows))
    for (const { owner, name } of keys) yield* sql`alter table ${sql(owner)} drop constraint ${sql(name)}`
    return keys
  })

  const addForeignKeys = Effect.fnUntraced(function* (keys: typeof ForeignKeys.Type) {
    for (const { owner, name, definition } of keys) {
      yield* sql`alter table ${sql(owner)} add constraint ${sql(name)} ${sql.literal(definition)}`
    }
  })

  return {
    lock: (tables) => Effect.asVoid(sql`lock table ${list(tables)} in access exclusive mode`),

    drop: (tables) => Effect.asVoid(sql`drop table ${list(tables)}`),

    insertJson: (table, columns, rows) =>
      Effect.asVoid(
        sql`
          insert into ${sql(table)} (${list(columns)})
          select ${list(columns)} from json_populate_recordset(null::${sql(table)}, ${rows}::text::json)`.unprepared,
      ),

    // Switching the checks off takes a superuser. Adding a key afterwards does not, and checks a table in one pass.
    suspendForeignKeys: (tables) => Effect.map(dropForeignKeys(tables), addForeignKeys),
  }
}
