import { BlobStore, BlobStoreError } from "@roosthub/core"
import { checkingKeys } from "@roosthub/core"
import { Effect, Layer, Stream } from "effect"
import { randomUUID } from "node:crypto"
import { open, readFile, rename, unlink } from "node:fs/promises"
import { dirname, join, resolve } from "node:path"
import { absent, toBlobStoreError, tolerating } from "./fileErrors.ts"
import { makeFolders } from "./Folders.ts"
import { makeSweep } from "./leftovers.ts"
import { walk } from "./walk.ts"

export interface Options {
  /** Made by the first put. Everything below it has to be on one file system. */
  readonly directory: string
}

const onDisk = <A>(call: () => Promise<A>): Effect.Effect<A, BlobStoreError> =>
  Effect.tryPromise({ try: call, catch: toBlobStoreError })

const writeDurably = async (path: string, bytes: Uint8Array): Promise<void> => {
  await using file = await open(path, "wx", 0o600)
  // `writeFile` would make a call for each half megabyte.
  for (let offset = 0; offset < bytes.length;) offset += (await file.write(bytes, offset)).bytesWritten
  await file.datasync()
}

const make = (root: string): BlobStore["Service"] => {
  const folders = makeFolders(root)
  // No key begins with a dot, so nothing in here can be read or listed.
  const unfinished = join(root, ".unfinished")
  const sweep = makeSweep(unfinished)

  const write = async (path: string, bytes: Uint8Array): Promise<void> => {
    const temporary = join(unfinished, randomUUID())
    try {
      await folders.within(unfinished, () => writeDurably(temporary, bytes))
      await folders.within(dirname(path), () => rename(temporary, path))
    } catch (error) {
      // The first failure is the one to report, and a file that stays is swept later.
      await Promise.allSettled([unlink(temporary)])
      throw error
    }
    await folders.sync(dirname(path))
  }

  // File calls cannot be cancelled. Waiting for them means that nothing changes after an interrupted call has ended.
  const change = (call: () => Promise<void>) => Effect.uninterruptible(onDisk(call))

  return {
    put: (key, bytes) =>
      Effect.andThen(
        sweep,
        change(() => write(join(root, key), bytes)),
      ),

    get: (key) =>
      Effect.filterOrFail(
        onDisk(() => tolerating(absent, readFile(join(root, key)))),
        (bytes) => bytes !== undefined,
        () => new BlobStoreError({ reason: "NotFound", message: "has no such blob" }),
      ),

    list: (prefix) =>
      Stream.flattenIterable(Stream.suspend(() => Stream.fromAsyncIterable(walk(root, prefix), toBlobStoreError))),

    remove: Effect.fnUntraced(function* (keys) {
      const paths = keys.map((key) => join(root, key))
      yield* Effect.forEach(paths, (path) => change(() => tolerating(absent, unlink(path))), { concurrency: 8 })
      for (const folder of new Set(paths.map(dirname))) yield* change(() => folders.prune(folder))
    }),
  }
}

/** Keeps each blob as a file in a folder, readable only by the hub's user. */
export const layer = ({ directory }: Options): Layer.Layer<BlobStore> =>
  Layer.sync(BlobStore, () => checkingKeys(make(resolve(directory))))
