import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite"
import { pin } from "../database/pin.ts"
import { sqliteBusy, sqliteCodeOf } from "../database/sqliteCode.ts"
import { usedBytes } from "../database/usedBytes.ts"
import { databaseInUse, newerFormat } from "../project/refusals.ts"

export interface Layout {
  /** Run before anything is read. */
  readonly pragmas: string
  /** Each takes the file to the next format. A released one is never edited. */
  readonly migrations: ReadonlyArray<string>
}

interface Queued {
  readonly work: () => () => void
  readonly reject: (error: unknown) => void
}

const maxBatchMillis = 20

/** One of the SQLite files that functions have beside a project's database. It is locked as that is. */
export class Store {
  readonly #sqlite: DatabaseSync
  readonly #statements = new Map<string, StatementSync>()
  #queue: Array<Queued> = []
  #closedWith: Error | undefined

  constructor(path: string, { pragmas, migrations }: Layout) {
    const sqlite = (this.#sqlite = new DatabaseSync(path, { defensive: true, limits: { attach: 0 } }))
    try {
      sqlite.exec(`PRAGMA locking_mode = EXCLUSIVE; ${pragmas}; PRAGMA journal_mode = WAL`)
      sqlite.exec("PRAGMA journal_size_limit = 4194304; BEGIN EXCLUSIVE")
      const format = Number(sqlite.prepare("PRAGMA user_version").get()?.user_version)
      if (format > migrations.length) throw newerFormat()
      if (format < migrations.length)
        sqlite.exec(`${migrations.slice(format).join(";")}; PRAGMA user_version = ${migrations.length}`)
      sqlite.exec("COMMIT")
    } catch (cause) {
      sqlite.close()
      throw sqliteCodeOf(cause) === sqliteBusy ? databaseInUse(cause) : cause
    }
  }

  get usedBytes(): number {
    return this.get<{ bytes: number }>(usedBytes)?.bytes ?? 0
  }

  /** The tables are strict, so a row is what its statement says. */
  get<Row>(sql: string, ...values: Array<SQLInputValue>): Row | undefined {
    return this.#prepare(sql).get(...values) as Row | undefined
  }

  all<Row>(sql: string, ...values: Array<SQLInputValue>): Array<Row> {
    return this.#prepare(sql).all(...values) as Array<Row>
  }

  /** For a reader that may stop early. It must not wait for anything in between. */
  each<Row>(sql: string, ...values: Array<SQLInputValue>): Iterable<Row> {
    return this.#prepare(sql).iterate(...values) as Iterable<Row>
  }

  /** Gives the number of rows that it changed. */
  run(sql: string, ...values: Array<SQLInputValue>): number {
    return Number(this.#prepare(sql).run(...values).changes)
  }

  /** At once, whole or not at all. It may be nested. */
  transact<A>(work: () => A): A {
    this.run("SAVEPOINT work")
    try {
      const result = work()
      this.run("RELEASE work")
      return result
    } catch (error) {
      if (this.#sqlite.isOpen && this.#sqlite.isTransaction) this.#sqlite.exec("ROLLBACK TO work; RELEASE work")
      throw error
    }
  }

  /** Like `transact`, but the writes of one turn of the event loop share a flush of the disk. */
  write<A>(work: () => A): Promise<A> {
    return new Promise((resolve, reject) => {
      const attempt = (): (() => void) => {
        const result = this.transact(work)
        return () => resolve(result)
      }
      if (this.#queue.push({ work: attempt, reject }) === 1) setImmediate(() => this.#flush())
    })
  }

  /** Repeats a write until it changes nothing, with other work in between. Gives the sum of its counts. */
  async inBatches(batch: () => number): Promise<number> {
    let sum = 0
    for (let count = await this.write(batch); count > 0; count = await this.write(batch)) sum += count
    return sum
  }

  /** Sees the writes that were asked for before it, awaited or not. */
  async read<A>(work: () => A): Promise<A> {
    return this.#queue.length > 0 ? this.write(work) : work()
  }

  /** Keeps the file whole and as it is, until the function that it returns is called. */
  pin(): () => void {
    return pin(this.#sqlite)
  }

  close(reason: Error): void {
    if (this.#closedWith !== undefined) return
    this.#flush(Infinity)
    this.#closedWith = reason
    this.#sqlite.close()
  }

  #prepare(sql: string): StatementSync {
    if (this.#closedWith !== undefined) throw this.#closedWith
    const statement = this.#statements.get(sql) ?? this.#sqlite.prepare(sql)
    this.#statements.set(sql, statement)
    return statement
  }

  /** Large writes are spread over several turns, with other projects' requests in between. */
  #flush(maxMillis = maxBatchMillis): void {
    const until = performance.now() + maxMillis
    const settlements: Array<() => void> = []
    let count = 0
    const attempt = ({ work, reject }: Queued): (() => void) => {
      try {
        return work()
      } catch (error) {
        // A full disk rolls everything back, the earlier writes of the batch too.
        if (!this.#sqlite.isTransaction) throw error
        return () => reject(error)
      }
    }
    const queued = this.#queue.splice(0)
    const attemptSome = (): void => {
      for (const each of queued) {
        if (count > 0 && performance.now() > until) return
        count++
        settlements.push(attempt(each))
      }
    }
    try {
      if (queued.length > 0) this.transact(attemptSome)
      for (const settle of settlements) settle()
    } catch (error) {
      count = queued.length
      for (const { reject } of queued) reject(error)
    }
    // Those that were asked for meanwhile have a flush on its way already.
    if (count < queued.length && this.#queue.length === 0) setImmediate(() => this.#flush())
    this.#queue = queued.slice(count).concat(this.#queue)
  }
}
