import { type BlobStore, BlobStoreError } from "@roosthub/core"
import { Array as Arr, Effect, Schedule, Stream } from "effect"
import type { HubCalls, HubError } from "./hubCalls.ts"

const toBlobStoreError = ({ code, message }: HubError): BlobStoreError =>
  code === "backups_full"
    ? new BlobStoreError({ reason: "Full", message })
    : new BlobStoreError({
        reason: code === "not_found" ? "NotFound" : "Failed",
        message: `failed: ${message.replace(/\.$/, "")}`,
      })

/** A home's connection drops now and then, and a backup of hours should not begin again for that. */
const patiently = <A>(call: Effect.Effect<A, HubError>): Effect.Effect<A, BlobStoreError> =>
  call.pipe(
    Effect.retry({
      while: ({ code }) => code === "unreachable",
      schedule: Schedule.exponential("250 millis"),
      times: 4,
    }),
    Effect.mapError(toBlobStoreError),
  )

/** The host's part of its hub's blob store. */
export const hubBlobStore = (hub: HubCalls): BlobStore["Service"] => ({
  put: (key, bytes) => patiently(hub.putBlob(key, bytes)),
  get: (key) => patiently(hub.getBlob(key)),
  list: (prefix) => Stream.fromIterableEffect(patiently(hub.listBlobs(prefix))),
  remove: (keys) =>
    Effect.forEach(Arr.chunksOf(keys, 1000), (some) => patiently(hub.removeBlobs(some)), { discard: true }),
})
