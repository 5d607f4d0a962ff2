import { Effect, Stream } from "effect"
import { type BlobStore, BlobStoreError, isBlobKey } from "./BlobStore.ts"

const invalid = (what: string): BlobStoreError =>
  new BlobStoreError({ reason: "Failed", message: `was given an invalid ${what}` })

const isPrefix = (prefix: string): boolean => prefix.endsWith("/") && isBlobKey(prefix.slice(0, -1))

/** Lets only valid keys reach a store, which can then put them in a path as they are. */
export const checkingKeys = (store: BlobStore["Service"]): BlobStore["Service"] => ({
  put: (key, bytes) => (isBlobKey(key) ? store.put(key, bytes) : Effect.fail(invalid("key"))),
  get: (key) => (isBlobKey(key) ? store.get(key) : Effect.fail(invalid("key"))),
  list: (prefix) => (isPrefix(prefix) ? store.list(prefix) : Stream.fail(invalid("prefix"))),
  remove: (keys) => (keys.every(isBlobKey) ? store.remove(keys) : Effect.fail(invalid("key"))),
})
