import type { Dialect } from "@roosthub/core/internal"
import { Effect, Schema } from "effect"
import { type SqlClient, SqlError } from "effect/sql"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"

const batchRows = 200

const attempt = <A>(call: () => A): Effect.Effect<A, SqlError.SqlError> =>
  Effect.try({ try: call, catch: (cause) => new SqlError.SqlError({ reason: SqlError.classifySqliteError(cause) }) })

const decodeMain = Schema.decodeUnknownEffect(Schema.Tuple([Schema.Struct({ file: Schema.String })]))

/** No second connection can reach a database in memory, so that is copied to a file. */
const fileOf = Effect.fnUntraced(function* (sql: SqlClient.SqlClient) {
  const [{ file }] = yield* Effect.orDie(
    decodeMain(yield* sql`select file from pragma_database_list where name = 'main'`),
  )
  if (file !== "") return file
  const folder = yield* Effect.acquireRelease(
    attempt(() => mkdtempSync(join(tmpdir(), "roost-snapshot-"))),
    (path) => Effect.sync(() => rmSync(path, { recursive: true, force: true })),
  )
  const copy = join(folder, "copy.db")
  yield* sql`vacuum into ${copy}`
  return copy
})

/** A read transaction on a connection of its own. In WAL mode the hub writes past it. */
export const openSnapshot = (sql: SqlClient.SqlClient): Dialect["Service"]["snapshot"] =>
  Effect.gen(function* () {
    const file = yield* fileOf(sql)
    const database = yield* Effect.acquireRelease(
      attempt(() => new DatabaseSync(file, { readOnly: true, readBigInts: true, timeout: 5000 })),
      (opened) => Effect.sync(() => opened.close()),
    )
    // The first read fixes the moment, not `begin`.
    yield* attempt(() => database.exec("begin; select count(*) from sqlite_schema"))

    const cursors = new Map<string, Iterator<unknown>>()
    const nextRows = (table: string): ReadonlyArray<unknown> => {
      const cursor = cursors.get(table) ?? database.prepare(`select * from "${table}"`).iterate()
      cursors.set(table, cursor)
      const rows: Array<unknown> = []
      while (rows.length < batchRows) {
        const next = cursor.next()
        if (next.done === true) {
          // Asked again, a finished statement may start over.
          cursors.set(table, [].values())
          break
        }
        rows.push(next.value)
      }
      return rows
    }
    // The driver is synchronous, so requests get their turn between batches.
    return (table) =>
      Effect.andThen(
        Effect.yieldNow,
        attempt(() => nextRows(table)),
      )
  })
