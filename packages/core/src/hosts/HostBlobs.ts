import { Clock, Context, Effect, Layer, Number, Stream } from "effect"
import { blobStoreFailed } from "../backups/Vault.ts"
import { Conflict, InvalidInput, NotFound, type Unavailable } from "../Errors.ts"
import { BlobStore, isBlobKey } from "../ports/BlobStore.ts"
import { CurrentHostSettings } from "./HostSettings.ts"
import { makeHostStore } from "./HostStore.ts"

/** What a blob counts as at least, which bounds their number too. */
const leastBytes = 200_000
const recountMillis = 10_000

const rootOf = (hostId: string): string => `hosts/${hostId}/`
const weightOf = (size: number): number => Math.max(leastBytes, size)

const make = Effect.gen(function* () {
  const blobs = yield* BlobStore
  const store = yield* makeHostStore
  const { maxHostBackupBytes } = yield* CurrentHostSettings
  const recountedAt = new Map<string, number>()

  const within = (hostId: string, key: string): Effect.Effect<string, InvalidInput> =>
    isBlobKey(rootOf(hostId) + key)
      ? Effect.succeed(rootOf(hostId) + key)
      : Effect.fail(InvalidInput.field("key", "is not a blob's key"))

  const list = Effect.fnUntraced(function* (hostId: string, prefix: string) {
    if (!/(?:^|\/)$/.test(prefix)) return yield* InvalidInput.field("prefix", 'must be empty or end in "/"')
    yield* within(hostId, `${prefix}x`)
    const found = yield* Effect.catch(Stream.runCollect(blobs.list(rootOf(hostId) + prefix)), blobStoreFailed)
    return found.map(({ key, size }) => ({ key: key.slice(rootOf(hostId).length), size }))
  })

  /** The stored total only grows. It is counted anew when it says that the host is full. */
  const reserve = Effect.fnUntraced(function* (hostId: string, bytes: number) {
    if ((yield* store.addBlobBytes(hostId, bytes)) <= maxHostBackupBytes) return
    const now = yield* Clock.currentTimeMillis
    if (now - (recountedAt.get(hostId) ?? 0) > recountMillis) {
      recountedAt.set(hostId, now)
      const total = bytes + Number.sumAll((yield* list(hostId, "")).map(({ size }) => weightOf(size)))
      yield* store.setBlobBytes(hostId, total)
      if (total <= maxHostBackupBytes) return
    }
    return yield* new Conflict({
      code: "backups_full",
      message: `has this host's limit of ${maxHostBackupBytes} bytes`,
    })
  })

  const put = Effect.fnUntraced(function* (hostId: string, key: string, bytes: Uint8Array) {
    const whole = yield* within(hostId, key)
    yield* reserve(hostId, weightOf(bytes.length))
    yield* Effect.catch(blobs.put(whole, bytes), blobStoreFailed)
  })

  const get = Effect.fnUntraced(function* (hostId: string, key: string) {
    return yield* Effect.catch(
      blobs.get(yield* within(hostId, key)),
      (error): Effect.Effect<never, NotFound | Unavailable> =>
        error.reason === "NotFound" ? Effect.fail(NotFound.of("blob")) : blobStoreFailed(error),
    )
  })

  const remove = Effect.fnUntraced(function* (hostId: string, keys: ReadonlyArray<string>) {
    yield* Effect.catch(blobs.remove(yield* Effect.forEach(keys, (key) => within(hostId, key))), blobStoreFailed)
  })

  const removeAll = (hostId: string) =>
    Effect.flatMap(list(hostId, ""), (all) =>
      remove(
        hostId,
        all.map(({ key }) => key),
      ),
    )

  return { list, put, get, remove, removeAll }
})

/** Each host's own part of the blob store. What it puts there is encrypted with a key that the hub does not have. */
export class HostBlobs extends Context.Service<HostBlobs, Effect.Success<typeof make>>()("@roosthub/core/HostBlobs") {
  static readonly layer = Layer.effect(HostBlobs, make)
}
