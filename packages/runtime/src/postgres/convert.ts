/** Makes a Postgres database of a `lite` project's: its migrations are applied again, and its rows are copied. */
import type { DatabaseSync, SQLOutputValue } from "node:sqlite"
import { quoteName } from "../catalog/Template.ts"
import type { Database } from "../database/Database.ts"
import { readMigrations } from "../database/metadata.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { messageOf, Refusal } from "../Refusal.ts"
import { createData } from "./dataFolder.ts"
import { Postgres } from "./Postgres.ts"
import { applyMigration } from "./scripts.ts"
import type { Session } from "./Session.ts"

/** It runs on empty tables. Copying the rows takes as long as they are many. */
const migrationSeconds = 600
const batchCharacters = 1_000_000

interface Column {
  readonly name: string
  readonly type: string
  readonly isArray: boolean
  readonly sequence: string | null
}

const columnsOf = `
  select attname as name, format_type(atttypid, atttypmod) as type, typcategory = 'A' as "isArray",
    pg_get_serial_sequence($1::text, attname) as sequence
  from pg_attribute join pg_type on pg_type.oid = atttypid
  where attrelid = $1::text::regclass and attname = any ($2) and attgenerated = '' order by attnum`

/** SQLite has no schemas, so the name of a table outside `public` has a dot in it. */
const qualified = (table: string): string =>
  (table.includes(".") ? table : `public.${table}`).split(".").map(quoteName).join(".")

const valueOf = ({ type, isArray }: Column, index: number): string =>
  isArray
    ? `case when row ->> ${index} like '{%' then (row ->> ${index})::text[]
        when row ->> ${index} is not null then array(select jsonb_array_elements_text((row ->> ${index})::jsonb)) end::${type}`
    : `(row ->> ${index})::${type}`

const arrayLiteral = (item: unknown): string => {
  if (Array.isArray(item)) return `{${item.map(arrayLiteral).join()}}`
  return item === null
    ? "NULL"
    : `"${(typeof item === "string" ? item : JSON.stringify(item)).replace(/["\\]/g, "\\$&")}"`
}

/** Postgres unpacks one level of JSON, so a nested array goes in its own notation. */
const asText = (value: SQLOutputValue, isArray = false): string | null => {
  if (value === null) return null
  const items: unknown = isArray ? JSON.parse(String(value)) : undefined
  return Array.isArray(items) && items.some(Array.isArray) ? arrayLiteral(items) : String(value)
}

function* batchesOf(sqlite: DatabaseSync, table: string, columns: ReadonlyArray<Column>): Generator<string> {
  const select = sqlite.prepare(`SELECT ${columns.map(({ name }) => quoteName(name)).join()} FROM ${quoteName(table)}`)
  select.setReadBigInts(true)
  select.setReturnArrays(true)
  let batch = ""
  for (const row of select.iterate()) {
    batch += `,${JSON.stringify(Object.values(row).map((value, index) => asText(value, columns[index]?.isArray)))}`
    if (batch.length < batchCharacters) continue
    yield `[${batch.slice(1)}]`
    batch = ""
  }
  if (batch !== "") yield `[${batch.slice(1)}]`
}

const copyTable = async (sqlite: DatabaseSync, session: Session, table: string): Promise<void> => {
  const names = sqlite
    .prepare("SELECT name FROM pragma_table_xinfo(?)")
    .all(table)
    .map(({ name }) => name)
  const { rows: columns } = await session.run<Column>({ sql: columnsOf, values: [qualified(table), names] })
  const sql = `insert into ${qualified(table)} (${columns.map(({ name }) => quoteName(name)).join()}) overriding system value
    select ${columns.map(valueOf).join()} from jsonb_array_elements($1) as row`
  for (const batch of batchesOf(sqlite, table, columns)) await session.run({ sql, values: [batch] })

  const sequence = columns.find((column) => column.sequence !== null)?.sequence
  const last = sequence && sqlite.prepare("SELECT seq FROM sqlite_sequence WHERE name = ? AND seq > 0").get(table)?.seq
  if (last) await session.run({ sql: "select setval($1, $2)", values: [sequence, last] })
}

const fill = async ({ sqlite }: Database, session: Session): Promise<void> => {
  for (const { applied_at, ...migration } of readMigrations(sqlite)) {
    // The rows that a migration wrote come with the rest, as they are now.
    const skips = ({ text }: { text: string }): boolean => /^(insert|update|delete)\b/i.test(text)
    await applyMigration(session, migration, { seconds: migrationSeconds, appliedAt: applied_at, skips })
  }
  const own =
    "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name NOT IN ('roost.catalog', 'roost.migrations')"
  // The rows have met their triggers and foreign keys already.
  await session.run("set session_replication_role = replica")
  for (const table of sqlite
    .prepare(own)
    .all()
    .map(({ name }) => String(name))) {
    await copyTable(sqlite, session, table).catch((cause: unknown) => {
      if (!(cause instanceof SqlStateError)) throw cause
      throw new Refusal(400, "invalid_row", `Postgres refused a row of "${table}": ${cause.message}`, { cause })
    })
  }
  await session.run("analyze")
}

/** Leaves the SQLite database as it is. Nothing may write to it meanwhile. */
export const convert = (database: Database, folder: string, signal?: AbortSignal): Promise<void> =>
  createData(folder, async (path) => {
    const postgres = new Postgres(path)
    const stop = (): void => void postgres.close(signal?.reason)
    signal?.addEventListener("abort", stop)
    try {
      signal?.throwIfAborted()
      await fill(database, await postgres.acquire())
      postgres.release()
    } catch (cause) {
      if (!(cause instanceof Refusal) || cause.status !== 400) throw cause
      throw new Refusal(409, "conversion_failed", `The project cannot be converted to Postgres. ${messageOf(cause)}`, {
        cause,
      })
    } finally {
      signal?.removeEventListener("abort", stop)
      await postgres.close()
    }
  })
