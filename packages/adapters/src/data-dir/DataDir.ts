import { StartupError } from "@roosthub/core"
/** What a hub keeps in its data directory besides the store and the volumes: its lock, its id and its master key. */
import { decodeText } from "@roosthub/core/protocol"
import { Effect, Redacted, Schedule, type Scope } from "effect"
import { randomBytes, randomUUID } from "node:crypto"
import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { DatabaseSync } from "node:sqlite"

const keyLength = 32

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

// SQLite is Node's one way to a lock that the kernel drops when the process dies, however it dies.
const takeLock = (directory: string): DatabaseSync => {
  mkdirSync(directory, { recursive: true, mode: 0o700 })
  const database = new DatabaseSync(join(directory, "hub.lock"))
  try {
    database.exec("pragma journal_mode = memory; begin exclusive")
    return database
  } catch (error) {
    database.close()
    throw error
  }
}

/** Creates the directory, and keeps other hubs out of it until the scope closes. */
export const lock = (directory: string, user = "hub"): Effect.Effect<void, StartupError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.try({
      try: () => takeLock(directory),
      catch: (error) =>
        new StartupError({
          message: messageOf(error).includes("database is locked")
            ? `Another ${user} is already using the data directory ${directory}. Stop it, or choose another --data-dir.`
            : `The data directory ${directory} cannot be used: ${messageOf(error)}`,
        }),
      // A hub that was killed a moment ago may not be quite gone.
    }).pipe(Effect.retry({ schedule: Schedule.spaced("100 millis"), times: 10 })),
    (database) => Effect.sync(() => database.close()),
  ).pipe(Effect.asVoid)

/** Decodes a master key. `source` names where it came from, for the error. */
export const parseMasterKey = (
  text: string,
  source: string,
): Effect.Effect<Redacted.Redacted<Uint8Array>, StartupError> =>
  /^[\w+/-]{43}=?$/.test(text.trim())
    ? Effect.succeed(Redacted.make(Buffer.from(text.trim(), "base64")))
    : Effect.fail(
        new StartupError({
          message: `${source} must be ${keyLength} bytes in base64, as plain text. A hub that has run needs its own key again. For a new hub, make one with: openssl rand -base64 32`,
        }),
      )

/** A key must be on the disk, name and all, before anything is encrypted under it. */
const flushFolder = (path: string): void => {
  const fd = openSync(path, "r")
  try {
    fsyncSync(fd)
  } finally {
    closeSync(fd)
  }
}

const using = <A>(path: string, use: () => A): Effect.Effect<A, StartupError> =>
  Effect.try({
    try: use,
    catch: (error) => new StartupError({ message: `${path} cannot be used: ${messageOf(error)}` }),
  })

const write = (path: string, line: string): void => {
  writeFileSync(`${path}.new`, `${line}\n`, { mode: 0o600, flush: true })
  renameSync(`${path}.new`, path)
  flushFolder(dirname(path))
}

const readOrCreate = (path: string, create: () => string): Effect.Effect<string, StartupError> =>
  using(path, () => {
    if (!existsSync(path)) write(path, create())
    return decodeText("It", readFileSync(path)).trim()
  })

const keyIn = (path: string): Effect.Effect<Redacted.Redacted<Uint8Array>, StartupError> =>
  Effect.flatMap(
    readOrCreate(path, () => randomBytes(keyLength).toString("base64")),
    (key) => parseMasterKey(key, path),
  )

export interface MasterKeys {
  readonly key: Redacted.Redacted<Uint8Array>
  /** Set while the key is being replaced. */
  readonly previous?: Redacted.Redacted<Uint8Array> | undefined
  /** To be run once the store is encrypted under `key`. */
  readonly commit: Effect.Effect<void>
}

/**
 * The key in `master.key`, which is made on first use. A replacement waits in `master.key.next` until the store has
 * taken it, so a rotation that is cut off is finished by the next start. Hold the lock while calling it.
 */
export const masterKeys = Effect.fnUntraced(function* (
  directory: string,
  { rotate = false } = {},
): Effect.fn.Return<MasterKeys, StartupError> {
  const path = join(directory, "master.key")
  const current = yield* keyIn(path)
  if (!rotate && !existsSync(`${path}.next`)) return { key: current, commit: Effect.void }
  return {
    key: yield* keyIn(`${path}.next`),
    previous: current,
    commit: Effect.sync(() => renameSync(`${path}.next`, path)),
  }
})

/** The id in `hub.id`, which is made on first use. Hold the lock while calling it. */
export const id = (directory: string): Effect.Effect<string, StartupError> =>
  readOrCreate(join(directory, "hub.id"), randomUUID)

export const setId = (directory: string, hubId: string): Effect.Effect<void, StartupError> => {
  const path = join(directory, "hub.id")
  return using(path, () => write(path, hubId))
}
