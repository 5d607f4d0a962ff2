import { Word } from "@roosthub/core/internal/agent"
import { Context, Effect, Layer, Result, Schema } from "effect"
import { randomUUID } from "node:crypto"
import { existsSync, readFileSync } from "node:fs"
import { statfs } from "node:fs/promises"
import { join, resolve } from "node:path"
import { Options } from "../AgentOptions.ts"
import { Identity } from "../identity/Identity.ts"
import { writeDurably } from "../storedJson.ts"

export interface Drive {
  readonly id: string
  readonly path: string
  /** This host's folder on it. */
  readonly root: string
  readonly isDataDir: boolean
  readonly total_bytes: number
  readonly free_bytes: number
}

const marker = ".roost-drive"

const markerAt = (path: string): string | undefined =>
  existsSync(join(path, marker)) ? readFileSync(join(path, marker), "utf8").trim() : undefined

/** The id is on the drive itself, so it follows the drive to another port, path or machine. */
const idAt = (path: string): string => {
  if (markerAt(path) === undefined) writeDurably(join(path, marker), randomUUID())
  return Schema.decodeUnknownSync(Word)(markerAt(path))
}

const make = Effect.gen(function* () {
  const { dataDir, drives = [] } = yield* Options
  const { hostId } = yield* Identity
  const paths = [...new Set([dataDir, ...drives].map((path) => resolve(path)))]
  let attached: ReadonlyArray<Drive> = []

  const look = async (path: string, index: number): Promise<Drive> => {
    const { blocks, bavail, bsize } = await statfs(path)
    const root = index === 0 ? path : join(path, `roost-${hostId}`)
    return {
      id: idAt(path),
      path,
      root,
      isDataDir: index === 0,
      total_bytes: blocks * bsize,
      free_bytes: bavail * bsize,
    }
  }

  /** A folder that is absent or cannot be written is a drive that is not attached. */
  const scan = Effect.promise(async () => {
    const found = (await Promise.allSettled(paths.map(look))).flatMap((it) =>
      it.status === "fulfilled" ? it.value : [],
    )
    attached = found.filter((drive) => found.find(({ id }) => id === drive.id) === drive)
  })
  yield* scan
  for (const path of paths)
    if (!attached.some((drive) => drive.path === path))
      yield* Effect.logWarning(`The drive at ${path} is absent, cannot be written, or has another's ${marker}.`)

  return {
    scan,
    all: (): ReadonlyArray<Drive> => attached,
    /** It looks at the drive itself, since an empty mount point must not be taken for it. */
    find: (id: string): Drive | undefined =>
      attached.find((drive) => drive.id === id && Result.getOrNull(Result.try(() => markerAt(drive.path))) === id),
  }
})

/** The data directory, and the folders that the host's own config offers. */
export class Drives extends Context.Service<Drives, Effect.Success<typeof make>>()("@roosthub/agent/Drives") {
  static readonly layer = Layer.effect(Drives, make)
}
