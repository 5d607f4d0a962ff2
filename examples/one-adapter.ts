// One adapter and nothing else of Roost: copies a file into a bucket, and lists what is there. It reads the ROOST_S3_* variables.
import { S3BlobStore } from "@roosthub/adapters/blob/s3"
import { BlobStore } from "@roosthub/core"
import { Console, Effect, Stream } from "effect"
import { readFileSync } from "node:fs"
import { basename } from "node:path"

const file = process.argv[2] ?? import.meta.filename

const program = Effect.gen(function* () {
  const blobs = yield* BlobStore
  yield* blobs.put(`uploads/${basename(file)}`, readFileSync(file))
  yield* Stream.runForEach(blobs.list("uploads/"), ({ key, size }) => Console.log(`${key} ${size}`))
})

await Effect.runPromise(Effect.provide(program, S3BlobStore.layerConfig))
