import { MigrationRequest, migrationNames } from "@roosthub/core/protocol"
import { Effect } from "effect"
import { existsSync } from "node:fs"
import { readdir } from "node:fs/promises"
import { basename, join, resolve } from "node:path"
import { checked } from "./checked.ts"
import { about } from "./Failure.ts"
import { readText, unreadable } from "./terminal/input.ts"

const migrationsIn = (folder: string): string => {
  const nested = join(folder, "supabase", "migrations")
  // Any other folder's .sql files may be seeds or dumps.
  return basename(resolve(folder)) === "migrations" && !existsSync(nested) ? folder : nested
}

const readScript = (path: string, name: string) =>
  readText(path).pipe(
    Effect.flatMap((sql) => checked(MigrationRequest, { name, sql })),
    Effect.mapError(about(name)),
  )

/** Reads every file first, so that one that cannot be read stops a push before it changes anything. */
export const readMigrations = Effect.fnUntraced(function* (folder: string) {
  const path = migrationsIn(folder)
  const names = migrationNames(yield* Effect.tryPromise({ try: () => readdir(path), catch: unreadable(path) }))
  return yield* Effect.forEach(names, (name) => readScript(join(path, name), name))
})

/** It goes into the history under a name that no migration's file can have. */
export const readSeed = (folder: string) =>
  readScript(join(migrationsIn(folder), "..", "seed.sql"), "supabase/seed.sql")
