import { BlobStore, isBlobKey, type StartupError } from "@roosthub/core"
import { checkingKeys } from "@roosthub/core"
import { Effect, Layer, Stream } from "effect"
import { deleteObjects, listObjects } from "./bucket.ts"
import { configuredOptions } from "./configuredOptions.ts"
import { getObject, putObject } from "./objects.ts"
import { checkOptions, type Options, prefixOf } from "./Options.ts"
import { makeSend } from "./send.ts"

export type { Options }

const make = (options: Options): BlobStore["Service"] => {
  const send = makeSend(options)
  const root = prefixOf(options)
  const inBucket = (key: string): string => root + key
  return checkingKeys({
    put: (key, bytes) => putObject(send, inBucket(key), bytes),
    get: (key) => getObject(send, inBucket(key)),
    list: (prefix) =>
      listObjects(send, inBucket(prefix)).pipe(
        Stream.map(({ key, size }) => ({ key: key.slice(root.length), size })),
        // Consoles and other tools leave objects of their own, such as markers for folders.
        Stream.filter(({ key }) => isBlobKey(key)),
      ),
    remove: (keys) => deleteObjects(send, keys.map(inBucket)),
  })
}

/**
 * Keeps blobs in a bucket of an S3-compatible store, with the given credentials and no others. Building it sends no
 * request, so a hub starts while the store is down.
 */
export const layer = (options: Options): Layer.Layer<BlobStore, StartupError> =>
  Layer.effect(
    BlobStore,
    Effect.map(
      checkOptions(options, (option) => `The S3 option ${option}`),
      make,
    ),
  )

/**
 * `layer`, from `ROOST_S3_URL` (`s3://bucket/prefix`), `ROOST_S3_ACCESS_KEY_ID`, `ROOST_S3_SECRET_ACCESS_KEY` and the
 * optional `ROOST_S3_ENDPOINT`, `ROOST_S3_REGION`, `ROOST_S3_SESSION_TOKEN` and `ROOST_S3_PATH_STYLE`.
 */
export const layerConfig: Layer.Layer<BlobStore, StartupError> = Layer.effect(
  BlobStore,
  Effect.map(configuredOptions, make),
)
