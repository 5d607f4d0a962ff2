/** Tells Realtime what has been captured. No transaction may be open, or begin meanwhile. */
import type { SQLInputValue, StatementSync } from "node:sqlite"
import { primaryKey, type Table } from "../catalog/Catalog.ts"
import { quoteName } from "../catalog/Template.ts"
import { asSqlState } from "../lite/errors.ts"
import { StatementGuard } from "../lite/StatementGuard.ts"
import { type Caller, serviceRole } from "../project/Caller.ts"
import {
  type Change,
  type Listener,
  type PublishedTable,
  type Row,
  type Sight,
  tooManyChanges,
} from "../project/changes.ts"
import { type Captured, publishedIn, type Stored } from "./capture.ts"
import type { Database } from "./Database.ts"
import { toJson } from "./storedValues.ts"

const describe = (table: Table): PublishedTable => ({
  id: table.id,
  schema: "public",
  name: table.name,
  columns: table.columns.map(({ name, type }) => ({ name, type: type.kind === "array" ? `_${type.name}` : type.name })),
  key: table.columns.filter(({ id }) => primaryKey(table).includes(id)).map(({ name }) => name),
  sendsOldRows: table.sendsOldRows ?? false,
})

export const publishedTables = (database: Database): ReadonlyArray<PublishedTable> =>
  publishedIn(database).map(describe)

/** Puts one table's rows before its policies. */
class RowReader {
  readonly published: PublishedTable
  readonly #database: Database
  readonly #table: Table
  readonly #guard: StatementGuard
  readonly #stored = new WeakMap<Row, Stored>()
  readonly #statements = new Map<string, StatementSync>()

  constructor(database: Database, table: Table, guard: StatementGuard) {
    this.published = describe(table)
    this.#database = database
    this.#table = table
    this.#guard = guard
  }

  parse(stored: Stored): Row {
    const row = Object.fromEntries(
      this.#table.columns.map(({ name, type }, index) => [name, toJson(stored[index], type)]),
    )
    this.#stored.set(row, stored)
    return row
  }

  /** A trigger's assignments come after the capture, so a new row is read again. */
  current(stored: Stored): Row {
    const captured = this.parse(stored)
    return this.look("present", [captured], [serviceRole]).get(serviceRole)?.get(captured) ?? captured
  }

  look(when: "present" | "former", rows: ReadonlyArray<Row>, readers: ReadonlyArray<Caller>): Sight {
    const { session } = this.#database
    const lookAs = (reader: Caller): ReadonlyMap<Row, Row> => {
      const statement = this.#statement(when, reader)
      session.caller = reader
      try {
        return new Map(
          rows.flatMap((row) => {
            const found = statement.get(...this.#values(when, row))
            return found === undefined ? [] : [[row, this.parse(Object.values(found))] as const]
          }),
        )
      } catch (error) {
        // A reader whose select fails in a policy sees nothing.
        if (asSqlState(error) === undefined) throw error
        return new Map()
      } finally {
        session.caller = undefined
      }
    }
    return new Map(readers.map((reader) => [reader, lookAs(reader)]))
  }

  #values(when: "present" | "former", row: Row): ReadonlyArray<SQLInputValue> {
    const stored = this.#stored.get(row) ?? []
    return this.#table.columns.flatMap(({ name, type }, index) => {
      if (when === "present" && !this.published.key.includes(name)) return []
      const value = stored[index] ?? null
      // A JavaScript number binds as a float.
      return [typeof value === "number" && type.kind !== "real" ? BigInt(value) : value]
    })
  }

  #statement(when: "present" | "former", reader: Caller): StatementSync {
    const known = this.#statements.get(`${when} ${reader.role}`)
    if (known !== undefined) return known
    const name = quoteName(this.#table.name)
    const columns = this.#table.columns.map((column) => quoteName(column.name))
    const source =
      when === "present"
        ? `main.${name} WHERE ${this.published.key.map((column) => `${quoteName(column)} = ?`).join(" AND ")} AND`
        : `(SELECT ${columns.map((column) => `? AS ${column}`).join()}) AS ${name} WHERE`
    const statement = this.#database.sqlite.prepare(
      `SELECT ${columns.join()} FROM ${source} ${this.#guard.visible(this.#table, reader)}`,
    )
    statement.setReturnArrays(true)
    this.#statements.set(`${when} ${reader.role}`, statement)
    return statement
  }
}

export const tellCaptured = async (database: Database, captured: Captured, listener: Listener): Promise<void> => {
  if (captured === null) return listener.onGap(tooManyChanges)
  if (captured.length === 0) return
  const guard = new StatementGuard(database)
  const readers = new Map(publishedIn(database).map((table) => [table.id, new RowReader(database, table, guard)]))
  const changes = captured.flatMap((change): ReadonlyArray<Change> => {
    const reader = readers.get(change.table)
    if (reader === undefined) return []
    const rows = { new: change.new && reader.current(change.new), old: change.old && reader.parse(change.old) }
    return [{ table: reader.published, operation: change.operation, ...rows }]
  })
  await listener.onCommit({
    changes,
    present: async ({ id }, rows, callers) => readers.get(id)?.look("present", rows, callers) ?? new Map(),
    former: async ({ id }, rows, callers) => readers.get(id)?.look("former", rows, callers) ?? new Map(),
  })
}
