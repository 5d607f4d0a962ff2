/** Roost's own tables in a project's database: the catalog and the migration history. */

import type { AppliedMigration } from "@roosthub/core/protocol"
import { hash } from "node:crypto"
import type { DatabaseSync } from "node:sqlite"
import { type Catalog, emptyCatalog } from "../catalog/Catalog.ts"
import { tableDefinition } from "../catalog/definitions.ts"
import { systemTables } from "../catalog/systemTables.ts"
import type { Migration } from "../project/Migration.ts"
import { newerFormat } from "../project/refusals.ts"
import { Refusal } from "../Refusal.ts"
import { authSchema } from "./authSchema.ts"

/** The layout of the database and of the catalog's JSON, kept in `PRAGMA user_version`. */
export const formatVersion = 2

const roostSchema = `
CREATE TABLE "roost.catalog" (
  id INTEGER PRIMARY KEY CHECK (id = 1),
  catalog TEXT NOT NULL,
  fingerprint TEXT NOT NULL
) STRICT;
CREATE TABLE "roost.migrations" (
  position INTEGER PRIMARY KEY,
  name TEXT NOT NULL UNIQUE,
  checksum TEXT NOT NULL,
  applied_at TEXT NOT NULL,
  sql TEXT NOT NULL
) STRICT;
`

// Binds a catalog to the schema that it describes. ANALYZE, VACUUM and copying the file leave it unchanged.
const fingerprint = (sqlite: DatabaseSync, catalog: string): string => {
  const schema = sqlite.prepare("SELECT sql FROM sqlite_schema WHERE name NOT GLOB 'sqlite_*' ORDER BY name").all()
  return hash("sha256", JSON.stringify([catalog, schema.map((row) => row.sql)]))
}

export const exists = (sqlite: DatabaseSync, pattern: string): boolean =>
  sqlite.prepare("SELECT 1 FROM sqlite_schema WHERE name GLOB ? LIMIT 1").get(pattern) !== undefined

const versionOf = (sqlite: DatabaseSync): number => Number(sqlite.prepare("PRAGMA user_version").get()?.user_version)

const untrusted = (why: string): Refusal =>
  new Refusal(
    500,
    "metadata_mismatch",
    `The project is not served, because its row-level security metadata ${why}. ` +
      "The database was changed outside a migration: restore it from a backup.",
  )

/** Stores the catalog. Call it last in the transaction that changed the schema. */
export const writeCatalog = (sqlite: DatabaseSync, catalog: Catalog): void => {
  const json = JSON.stringify(catalog)
  sqlite.prepare(`REPLACE INTO "roost.catalog" VALUES (1, ?, ?)`).run(json, fingerprint(sqlite, json))
}

/** Lays out a database that holds nothing yet, in the first format. Any other is left as it is. */
export const initializeIfEmpty = (sqlite: DatabaseSync): void => {
  if (exists(sqlite, "*")) return
  sqlite.exec(`BEGIN; ${authSchema} ${roostSchema} PRAGMA user_version = 1;`)
  writeCatalog(sqlite, emptyCatalog())
  sqlite.exec("COMMIT")
}

/** Reads the catalog, and refuses a database that it does not describe exactly. */
export const readCatalog = (sqlite: DatabaseSync): Catalog => {
  if (versionOf(sqlite) > formatVersion) throw newerFormat()
  const row = exists(sqlite, "roost.catalog") ? sqlite.prepare(`SELECT * FROM "roost.catalog"`).get() : undefined
  if (typeof row?.catalog !== "string") throw untrusted("is missing")
  if (row.fingerprint !== fingerprint(sqlite, row.catalog)) throw untrusted("does not match its tables")
  // The fingerprint has shown that `writeCatalog` wrote this very text.
  return JSON.parse(row.catalog)
}

/** Brings a database of an earlier format to the present one. Format 1 lacks the tables of Storage and Realtime. */
export const upgrade = (sqlite: DatabaseSync, catalog: Catalog): Catalog => {
  if (versionOf(sqlite) === formatVersion) return catalog
  const added = systemTables()
  const upgraded = { ...catalog, tables: [...catalog.tables, ...added] }
  sqlite.exec(
    `BEGIN; ${added.map((table) => tableDefinition(upgraded, table)).join(";")}; PRAGMA user_version = ${formatVersion}`,
  )
  writeCatalog(sqlite, upgraded)
  sqlite.exec("COMMIT")
  return upgraded
}

/** The history with each migration's SQL, oldest first. */
export const readMigrations = (sqlite: DatabaseSync): ReadonlyArray<AppliedMigration & Migration> => {
  const textOf = sqlite.prepare(`SELECT sql FROM "roost.migrations" WHERE name = ?`)
  return readHistory(sqlite).map((applied) => ({ ...applied, sql: String(textOf.get(applied.name)?.sql) }))
}

/** The applied migrations, oldest first. */
export const readHistory = (sqlite: DatabaseSync): ReadonlyArray<AppliedMigration> =>
  sqlite
    .prepare(`SELECT name, checksum, applied_at FROM "roost.migrations" ORDER BY position`)
    .all()
    .map((row) => ({ name: String(row.name), checksum: String(row.checksum), applied_at: String(row.applied_at) }))

/** Adds a migration to the history. Its SQL is kept so that it can be replayed on another engine. */
export const recordMigration = (sqlite: DatabaseSync, applied: AppliedMigration, sql: string): void => {
  sqlite
    .prepare(`INSERT INTO "roost.migrations" (name, checksum, applied_at, sql) VALUES (?, ?, ?, ?)`)
    .run(applied.name, applied.checksum, applied.applied_at, sql)
}
