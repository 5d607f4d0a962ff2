import { LocalBlobStore } from "@roosthub/adapters/blob/local"
import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { SqliteStore } from "@roosthub/adapters/store/sqlite"
import { type BlobStore, InstanceOwner, type StartupError, type Store } from "@roosthub/core"
import { claimStore, MasterKey } from "@roosthub/core/internal"
import { type Config, Effect, Layer, type Redacted } from "effect"
import { join, resolve } from "node:path"

export interface StorageOptions<StoreError> {
  /** `./data` by default. */
  readonly dataDir?: string | undefined
  /** SQLite in the data directory by default. */
  readonly store?: Layer.Layer<Store, StoreError> | undefined
  /** Where backups go. By default, `blobs` in the data directory. */
  readonly blobs?: Layer.Layer<BlobStore, StartupError | Config.ConfigError> | undefined
  /** 32 bytes. By default, a file in the data directory that is made on the first run. */
  readonly masterKey?: Redacted.Redacted<Uint8Array> | undefined
  /** The key that `masterKey` replaces. What is stored under it is encrypted anew. */
  readonly previousMasterKey?: Redacted.Redacted<Uint8Array> | undefined
}

export const dataDirOf = ({ dataDir = "data" }: StorageOptions<unknown>): string => resolve(dataDir)

export const storeOf = <E>(options: StorageOptions<E>): Layer.Layer<Store, E | StartupError> =>
  options.store ?? SqliteStore.layer({ filename: join(dataDirOf(options), "hub.db") })

export const blobsOf = (options: StorageOptions<unknown>): Layer.Layer<BlobStore, StartupError | Config.ConfigError> =>
  options.blobs ?? LocalBlobStore.layer({ directory: join(dataDirOf(options), "blobs") })

/** The store, its master key and the mark of its instances. Hold the data directory's lock while building it. */
export const storage = <E>(options: StorageOptions<E>, { rotate = false } = {}) =>
  Layer.unwrap(
    Effect.gen(function* () {
      const dataDir = dataDirOf(options)
      const { masterKey, previousMasterKey } = options
      const keys: DataDir.MasterKeys =
        masterKey === undefined
          ? yield* DataDir.masterKeys(dataDir, { rotate })
          : { key: masterKey, previous: previousMasterKey, commit: Effect.void }
      const hubId = yield* DataDir.id(dataDir)
      return Layer.tap(MasterKey.layer(keys.key, keys.previous, hubId), () => keys.commit).pipe(
        Layer.provideMerge(Layer.effect(InstanceOwner, claimStore(hubId))),
        Layer.provideMerge(storeOf(options)),
      )
    }),
  )
