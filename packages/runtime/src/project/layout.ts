/** The names in a project's folder. A copy reads folders in the order of their names, so objects come after their rows. */

import { existsSync } from "node:fs"
import { join } from "node:path"

export const databaseFile = "database.sqlite"
export const postgresFolder = "postgres"
export const postgresDraft = "postgres.new"
export const lockFile = "postgres.lock"
export const functionsFile = "functions.sqlite"
export const historyFile = "function-runs.sqlite"
export const objectFolder = "storage"

/** Beside SQLite's file, Postgres's folder is only a copy. */
export const isOnPostgres = (folder: string): boolean =>
  existsSync(join(folder, postgresFolder)) && !existsSync(join(folder, databaseFile))
