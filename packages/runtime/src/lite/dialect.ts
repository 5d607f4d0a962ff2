import { type Dialect, type Driver, SqliteAdapter, SqliteIntrospector } from "kysely"
import type { Database } from "../database/Database.ts"
import { Semaphore } from "../Semaphore.ts"
import { Compiler } from "./Compiler.ts"
import { Executor } from "./Executor.ts"

/** What happens as the connection is lent, and before it is lent again. */
export interface TurnHooks {
  readonly before: () => void
  readonly after: () => Promise<void>
}

/** Kysely on one open database, lent to one statement or one transaction at a time. */
export const makeDialect = (database: Database, turn: TurnHooks): Dialect => {
  const { sqlite } = database
  const compiler = new Compiler()
  const executor = new Executor(database, compiler)
  const lock = new Semaphore(1)
  const driver: Driver = {
    // The database's owner opens and closes it.
    init: () => Promise.resolve(),
    destroy: () => Promise.resolve(),
    acquireConnection: async () => {
      await lock.acquire()
      try {
        turn.before()
        return executor
      } catch (error) {
        lock.release()
        throw error
      }
    },
    releaseConnection: () => turn.after().finally(() => lock.release()),
    beginTransaction: async () => sqlite.exec("BEGIN"),
    commitTransaction: async () => sqlite.exec("COMMIT"),
    rollbackTransaction: async () => {
      // SQLite has already rolled back after some errors, such as a full disk.
      if (sqlite.isTransaction) sqlite.exec("ROLLBACK")
    },
  }
  return {
    createDriver: () => driver,
    createAdapter: () => new SqliteAdapter(),
    createQueryCompiler: () => compiler,
    createIntrospector: (db) => new SqliteIntrospector(db),
  }
}
