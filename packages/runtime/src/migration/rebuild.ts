/**
 * Changes to tables that SQLite's `ALTER TABLE` cannot make.
 *
 * The usual recipe switches foreign keys off, which cannot be done inside a transaction, and a migration's own
 * `DELETE`s need them on. Here the keys that point at a table are taken out of the schema's text for the duration, a
 * kind of edit that SQLite documents as safe because it leaves stored rows as they are.
 */
import { type ForeignKey, foreignKeys, type Id, type Table } from "../catalog/Catalog.ts"
import { indexDefinition, isNumbered, tableDefinition } from "../catalog/definitions.ts"
import { nameSlot, quoteName, quoteText, Renderer, type Template } from "../catalog/Template.ts"
import type { Draft } from "./Draft.ts"
import { mistake } from "./syntax.ts"

const scratch = "roost.rebuilt"

/** Brings a table's definition up to date, for a change that needs no row checked or rewritten. */
export const redefine = (draft: Draft, table: Table, keeps: (key: ForeignKey) => boolean = () => true): void => {
  const { sqlite, catalog } = draft
  const version = Number(sqlite.prepare("PRAGMA schema_version").get()?.schema_version)
  sqlite.exec("PRAGMA writable_schema = ON")
  sqlite
    .prepare("UPDATE sqlite_schema SET sql = ? WHERE type = 'table' AND name = ?")
    .run(tableDefinition(catalog, table, { keeps }), table.name)
  sqlite.exec(`PRAGMA schema_version = ${version + 1}; PRAGMA writable_schema = RESET`)
}

/** The tables with a foreign key to this one, itself included. */
export const referrers = (draft: Draft, table: Table): ReadonlyArray<Table> =>
  draft.catalog.tables.filter((other) => foreignKeys(other).some((key) => key.table === table.id))

/** Refuses rows that break the table's foreign keys. SQLite itself objects to a key on columns that are not unique. */
export const checkForeignKeys = (draft: Draft, table: Table): void => {
  const violation = draft.sqlite.prepare("SELECT parent FROM pragma_foreign_key_check(?) LIMIT 1").get(table.name)
  if (violation !== undefined) mistake(`rows of "${table.name}" have no match in "${String(violation.parent)}"`)
}

/**
 * Copies a table into its new definition, which checks every row against it.
 * `change` edits the catalog. It may replace, in `sources`, the expression that a column is filled from.
 */
export const rebuild = (draft: Draft, table: Table, change: (sources: Map<Id, Template>) => void): void => {
  const { sqlite, catalog } = draft
  const name = quoteName(table.name)
  const detached = referrers(draft, table)
  const sources = new Map(table.columns.map(({ id }) => [id, nameSlot(id)]))
  const before = new Renderer(catalog)
  draft.unlink()
  for (const referrer of detached) redefine(draft, referrer, (key) => key.table !== table.id)

  change(sources)

  sqlite.exec(tableDefinition(catalog, table, { name: scratch, keeps: () => false }))
  if (table.columns.some((column) => isNumbered(table, column))) {
    // Numbers that deleted rows once had must not be given out again.
    const sequence = `SELECT ${quoteText(scratch)}, seq FROM sqlite_sequence WHERE name = ${quoteText(table.name)}`
    sqlite.exec(`INSERT INTO sqlite_sequence ${sequence}`)
  }
  const copied = table.columns.filter((column) => sources.has(column.id) && column.generated === undefined)
  const targets = ["rowid", ...copied.map((column) => quoteName(column.name))]
  const values = ["rowid", ...copied.map((column) => before.sql(sources.get(column.id) ?? "NULL"))]
  // The rowid is copied only when nothing else is, since a numbered column is another name for it.
  const from = copied.length === 0 ? 0 : 1
  sqlite.exec(`
    INSERT INTO ${quoteName(scratch)} (${targets.slice(from).join()}) SELECT ${values.slice(from).join()} FROM ${name};
    DROP TABLE ${name};
    ALTER TABLE ${quoteName(scratch)} RENAME TO ${name};
  `)

  const after = new Renderer(catalog)
  for (const index of table.indexes) sqlite.exec(indexDefinition(after, table, index))
  const attached = new Set([table, ...detached])
  for (const each of attached) redefine(draft, each)
  for (const each of attached) checkForeignKeys(draft, each)
}

/** A message from SQLite, with the table being rebuilt under a name that a reader can place. */
export const withoutScratchName = (message: string): string => message.replaceAll(`${scratch}.`, "")
