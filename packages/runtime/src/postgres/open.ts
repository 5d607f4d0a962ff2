/** Makes a project's folder ready for Postgres. */
import { existsSync } from "node:fs"
import { rm } from "node:fs/promises"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { openDatabase } from "../database/Database.ts"
import { sqliteBusy, sqliteCodeOf } from "../database/sqliteCode.ts"
import { flushPath } from "../flushPath.ts"
import { databaseFile, lockFile } from "../project/layout.ts"
import { databaseInUse, volumeMissing } from "../project/refusals.ts"
import { convert } from "./convert.ts"
import { createData, hasData } from "./dataFolder.ts"

/** Postgres's own lock goes by process ids, which PGlite makes up. SQLite's is the kernel's, and ends with its holder. */
const lock = (folder: string): DatabaseSync => {
  const holder = new DatabaseSync(join(folder, lockFile))
  try {
    holder.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE")
    return holder
  } catch (cause) {
    holder.close()
    throw sqliteCodeOf(cause) === sqliteBusy ? databaseInUse(cause) : cause
  }
}

/** SQLite's file is the truth for as long as it is there, so it goes before Postgres takes a write. */
const takeOverFromSqlite = async (folder: string): Promise<void> => {
  if (!hasData(folder)) {
    const database = openDatabase(folder)
    await convert(database, folder).finally(() => database.sqlite.close())
  }
  for (const suffix of ["-wal", "-shm", ""]) await rm(join(folder, databaseFile + suffix), { force: true })
  await flushPath(folder)
}

/** Gives the lock on the folder. Data of `lite`, as from a backup that is older than a conversion, is converted. */
export const openFolder = async (folder: string): Promise<Disposable> => {
  if (!existsSync(folder)) throw volumeMissing()
  const held = lock(folder)
  try {
    if (existsSync(join(folder, databaseFile))) await takeOverFromSqlite(folder)
    else if (!hasData(folder)) await createData(folder)
    return held
  } catch (error) {
    held.close()
    throw error
  }
}
