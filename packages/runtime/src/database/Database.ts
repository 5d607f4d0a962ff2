import { mkdirSync } from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import type { Catalog } from "../catalog/Catalog.ts"
import { databaseFile } from "../project/layout.ts"
import { databaseInUse } from "../project/refusals.ts"
import { initializeIfEmpty, readCatalog, upgrade } from "./metadata.ts"
import { attachOutbox, hasOutbox } from "./outbox.ts"
import { Session } from "./Session.ts"
import { sqliteBusy, sqliteCodeOf } from "./sqliteCode.ts"

/** A project's open database. */
export interface Database {
  readonly sqlite: DatabaseSync
  readonly session: Session
  /** As it was when the database was opened. */
  readonly catalog: Catalog
}

// The exclusive lock is what keeps a second process out, and the kernel drops it when its holder dies.
// POSIX also drops it when this process closes any other descriptor of the file, so never read it with `fs` here.
const settings = `
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA journal_size_limit = 4194304;
PRAGMA foreign_keys = ON;
BEGIN EXCLUSIVE;
COMMIT;
`

/** Opens and locks the database in a project's folder, creating both if need be. */
export const openDatabase = (folder: string): Database => {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  // With no room to attach, neither ATTACH nor VACUUM INTO can reach another file.
  const sqlite = new DatabaseSync(join(folder, databaseFile), { defensive: true, limits: { attach: 0 } })
  try {
    sqlite.exec(settings)
    const session = new Session(sqlite)
    initializeIfEmpty(sqlite)
    const catalog = upgrade(sqlite, readCatalog(sqlite))
    if (hasOutbox(sqlite)) attachOutbox(sqlite)
    return { sqlite, session, catalog }
  } catch (cause) {
    sqlite.close()
    throw sqliteCodeOf(cause) === sqliteBusy ? databaseInUse(cause) : cause
  }
}
