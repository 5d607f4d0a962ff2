import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { SqliteStore } from "@roosthub/adapters/store/sqlite"
import { describeSqlError, inspectStore, schemaVersion, type StoreFacts } from "@roosthub/core/internal"
import { Effect, type Layer, type Redacted } from "effect"
import { type SqlClient, SqlError } from "effect/sql"
import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { dataDirOf, type StorageOptions } from "../storage.ts"
import { fail, ok, type Verdict, warn } from "./Finding.ts"

const textOf = (path: string) => Effect.try(() => (existsSync(path) ? readFileSync(path, "utf8").trim() : undefined))

/** Those that a start would try, with a rotation that was cut off. */
const keysOf = Effect.fnUntraced(function* (storage: StorageOptions<unknown>) {
  const { masterKey, previousMasterKey } = storage
  if (masterKey !== undefined) return previousMasterKey === undefined ? [masterKey] : [masterKey, previousMasterKey]
  const keys = []
  for (const name of ["master.key", "master.key.next"]) {
    const path = join(dataDirOf(storage), name)
    const text = yield* textOf(path)
    if (text !== undefined) keys.push(yield* DataDir.parseMasterKey(text, path))
  }
  return keys
})

const ofSchema = (name: string, { version }: StoreFacts): Verdict => {
  if (version === 0) return ok(`${name} is empty, and the first start will fill it.`)
  if (version === schemaVersion) return ok(`${name} answers, and has schema ${version}.`)
  const message = `${name} has schema ${version}, and this version of Roost has ${schemaVersion}.`
  return version > schemaVersion
    ? fail(message, "Upgrade Roost, or restore the database from before the upgrade.")
    : warn(message, "Back the database up. The next start migrates it, and there is no way back.")
}

const wrongKey = fail(
  "The master key is missing, or is not the one that the store's secrets were encrypted with.",
  "Set ROOST_MASTER_KEY to the original, or put the original master.key back in the data directory.",
)

const wrongDirectory = (owner: string): Verdict =>
  fail(
    "The store belongs to a hub with another data directory.",
    `Give that --data-dir. If it is lost, or its volumes were moved here, write ${owner} into this one's hub.id.`,
  )

const inspect = Effect.fnUntraced(function* (storage: StorageOptions<unknown>, url: Redacted.Redacted | undefined) {
  const filename = join(dataDirOf(storage), "hub.db")
  const keys = yield* keysOf(storage)
  if (url === undefined && !existsSync(filename)) return [ok(`${filename} will be made by the first start.`)]
  const client: Layer.Layer<SqlClient.SqlClient, SqlError.SqlError> =
    url === undefined
      ? SqliteStore.layerReadOnly({ filename })
      : (yield* Effect.promise(() => import("@roosthub/adapters/store/postgres"))).PostgresStore.layerClient({ url })
  const facts = yield* Effect.provide(inspectStore(keys), client)
  const verdicts = [ofSchema(url === undefined ? filename : "Postgres", facts)]
  if (facts.keyMatches !== undefined) verdicts.push(facts.keyMatches ? ok("The master key matches.") : wrongKey)
  // On Postgres, a hub with another data directory joins the others.
  if (
    url === undefined &&
    facts.hubId !== undefined &&
    facts.hubId !== (yield* textOf(join(dataDirOf(storage), "hub.id")))
  )
    verdicts.push(wrongDirectory(facts.hubId))
  return verdicts
})

export const checkStore = (storage: StorageOptions<unknown>, url: Redacted.Redacted | undefined) =>
  Effect.catch(inspect(storage, url), (error) => {
    if (error._tag === "StartupError")
      return Effect.succeed([fail("master.key does not hold a key.", "Put the original back, from your copy of it.")])
    const detail = SqlError.isSqlError(error)
      ? describeSqlError(error)
      : (error.cause instanceof Error ? error.cause : error).message
    const fix =
      url === undefined
        ? "Run this as the hub's user. If hub.db is damaged, move it away and run: roost admin restore"
        : "See that Postgres runs, that the database exists, and that --database-url has its user and password."
    return Effect.succeed([fail(`The store cannot be read: ${detail}`, fix)])
  })
