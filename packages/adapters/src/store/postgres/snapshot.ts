import type { Dialect } from "@roosthub/core/internal"
import { Effect } from "effect"
import type { SqlClient } from "effect/sql"

const batchRows = 200

/** A repeatable-read transaction on a connection of its own, with a cursor for each table. */
export const openSnapshot = (sql: SqlClient.SqlClient): Dialect["Service"]["snapshot"] =>
  Effect.gen(function* () {
    const connection = yield* sql.reserve
    const run = (statement: string) => connection.executeUnprepared(statement, [], undefined)
    // A rollback fails only with its connection, which ends the transaction too.
    yield* Effect.addFinalizer(() => run("rollback").pipe(Effect.timeout("5 seconds"), Effect.ignore))
    yield* run("begin isolation level repeatable read read only")
    // The transaction is idle for as long as its reader takes over a page.
    yield* run("set local idle_in_transaction_session_timeout = '1h'")
    // The first query fixes the moment, not `begin`.
    yield* run("select 1")

    const declared = new Set<string>()
    return Effect.fnUntraced(function* (table: string) {
      if (!declared.has(table)) yield* run(`declare "dump_${table}" no scroll cursor for select * from "${table}"`)
      declared.add(table)
      return yield* run(`fetch ${batchRows} from "dump_${table}"`)
    })
  })
