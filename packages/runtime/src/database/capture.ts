/** Records the changes to published tables, in a temporary table, so that a rollback takes them back. */
import type { SQLOutputValue } from "node:sqlite"
import { primaryKey, type Table } from "../catalog/Catalog.ts"
import { quoteName } from "../catalog/Template.ts"
import { maxChangeBytes, maxChanges, type Operation } from "../project/changes.ts"
import type { Database } from "./Database.ts"

/** A row as SQLite stores it, in the order of its columns. */
export type Stored = ReadonlyArray<SQLOutputValue>

/** `null` if there was too much. */
export type Captured = ReadonlyArray<{
  readonly table: number
  readonly operation: Operation
  readonly new: Stored | null
  readonly old: Stored | null
}> | null

const operations: ReadonlyArray<Operation> = ["INSERT", "UPDATE", "DELETE"]

export const publishedIn = ({ catalog }: Database): ReadonlyArray<Table> =>
  catalog.tables.filter(({ isPublished }) => isPublished === true)

const triggerName = (table: Table, operation: Operation): string => quoteName(`capture ${table.id} ${operation}`)

const trigger = (table: Table, operation: Operation): string => {
  const rowOf = (row: string): string =>
    `json_array(${table.columns.map(({ name }) => `${row}.${quoteName(name)}`).join()})`
  const rows = [operation === "DELETE" ? "NULL" : rowOf("NEW"), operation === "INSERT" ? "NULL" : rowOf("OLD")]
  return `CREATE TEMP TRIGGER ${triggerName(table, operation)} AFTER ${operation} ON main.${quoteName(table.name)}
    WHEN NOT roost_is_assigning()
    BEGIN INSERT INTO "roost.changes" VALUES (${table.id}, '${operation}', ${rows.join()}); END`
}

const eachTrigger = (database: Database, sqlOf: (table: Table, operation: Operation) => string): string =>
  publishedIn(database)
    .filter((table) => primaryKey(table).length > 0)
    .flatMap((table) => operations.map((operation) => sqlOf(table, operation)))
    .join(";")

export const startCapture = (database: Database): void =>
  database.sqlite.exec(`CREATE TEMP TABLE "roost.changes" (id, operation, new, old); ${eachTrigger(database, trigger)}`)

export const stopCapture = (database: Database): void =>
  database.sqlite.exec(
    `${eachTrigger(database, (table, operation) => `DROP TRIGGER ${triggerName(table, operation)}`)}; DROP TABLE temp."roost.changes"`,
  )

/** What has been committed since the last call. */
export const takeCaptured = ({ sqlite }: Database): Captured => {
  const size = `SELECT count(*) AS count, total(octet_length(concat(new, old))) AS bytes FROM temp."roost.changes"`
  const { count, bytes } = sqlite.prepare(size).get() ?? {}
  if (count === 0) return []
  const isTooMuch = Number(count) > maxChanges || Number(bytes) > maxChangeBytes
  const rows = isTooMuch ? null : sqlite.prepare(`SELECT * FROM temp."roost.changes" ORDER BY rowid`).all()
  sqlite.exec(`DELETE FROM temp."roost.changes"`)
  return (
    rows?.map((row) => ({
      table: Number(row.id),
      operation: operations.find((operation) => operation === row.operation) ?? "UPDATE",
      new: JSON.parse(String(row.new)),
      old: JSON.parse(String(row.old)),
    })) ?? null
  )
}
