import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { differingTables, dumpStore, loadStore, refuse, schemaVersion, sumTables } from "@roosthub/core/internal"
import { Effect, Layer, Stream } from "effect"
import { expectFile } from "./admin.ts"
import { platform } from "./hub.ts"
import { dataDirOf, type StorageOptions, storeOf } from "./storage.ts"

/**
 * Copies the SQLite store of a data directory into `store`, which must be empty, and reads both back to compare every
 * row. The hub must be stopped. Its `hub.db` stays as it is.
 */
export const migrateStore = Effect.fnUntraced(
  function* <E>({ store, ...options }: StorageOptions<E>) {
    if (store === undefined) return yield* refuse("Give the empty Postgres database to copy into, as --database-url.")
    yield* expectFile(options, "hub.db")
    yield* DataDir.lock(dataDirOf(options))
    const pages = Stream.provideContext(dumpStore, yield* Layer.build(storeOf<never>(options)))
    const target = yield* Layer.build(store)
    yield* Effect.provideContext(loadStore(schemaVersion, pages), target)
    const original = yield* sumTables(pages)
    const differing = differingTables(original, yield* sumTables(Stream.provideContext(dumpStore, target)))
    if (differing.length > 0)
      return yield* refuse(`The copy differs in ${differing.join(", ")}. Drop that database, and keep using SQLite.`)
    return Array.from(original, ([table, { rows }]) => ({ table, rows }))
  },
  Effect.scoped,
  Effect.provide(platform),
)
