/** Trees of files, volume streams, and the hub's side of a mover's calls. */
import {
  chunkBytes,
  decodeParts,
  encodeParts,
  type Entry,
  type ExportRequest,
  Header,
  isChunk,
  type Part,
  VolumePath,
} from "@roosthub/core/internal/protocol/transport"
import fc from "fast-check"
import { hash, randomUUID } from "node:crypto"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { buffer } from "node:stream/consumers"
import { zstdCompressSync, zstdDecompressSync } from "node:zlib"
import { expect } from "vitest"
import { moverCommand } from "../../src/command.ts"
import { type Runtime, spawnRuntime, temporaryFolder, token, variablesFor } from "./Runtime.ts"

export async function* streamed<A>(items: Iterable<A>): AsyncGenerator<A> {
  yield* items
}

export const entry = (path: string, type: Entry["type"] = "file", more: Partial<Entry> = {}): Entry => ({
  path,
  type,
  mode: 0o755,
  modified: 1_700_000_000_000,
  ...more,
})

export const chunk = (content: string | Buffer) => ({
  digest: hash("sha256", content, "base64url"),
  size: Buffer.byteLength(content),
  packed: zstdCompressSync(content),
})

export const pathsOf = (parts: ReadonlyArray<Part>): ReadonlyArray<string> =>
  parts.flatMap((part) => (isChunk(part) ? [] : [part.path]))

/** An export as a hub would read it back from a backup: each file with its size, and each chunk with its bytes. */
export const completed = (parts: ReadonlyArray<Part>): ReadonlyArray<Part> => {
  const chunks = parts.filter(isChunk)
  return parts.map((part, index) => {
    if (isChunk(part)) return chunks.find(({ digest }) => digest === part.digest) ?? part
    return part.type === "file" ? { ...part, size: chunksAfter(parts, index).reduce((n, c) => n + c.size, 0) } : part
  })
}

const chunksAfter = (parts: ReadonlyArray<Part>, index: number) => {
  const end = parts.findIndex((part, at) => at > index && !isChunk(part))
  return parts.slice(index + 1, end === -1 ? undefined : end).filter(isChunk)
}

export const contentOf = (parts: ReadonlyArray<Part>, path: string): Buffer => {
  const index = parts.findIndex((part) => !isChunk(part) && part.path === path)
  expect(index).not.toBe(-1)
  return Buffer.concat(chunksAfter(completed(parts), index).map(({ packed }) => zstdDecompressSync(packed)))
}

export const partsOf = (response: Response): Promise<Array<Part>> => {
  expect(response.status).toBe(200)
  return Array.fromAsync(decodeParts(response.body ?? streamed([])))
}

export const exportRequest: ExportRequest = { is_live: false, known_files: [], known_chunks: [] }

export const writeFiles = (folder: string, files: Record<string, string | Buffer>): void => {
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true })
    fs.writeFileSync(join(folder, path), content)
  }
}

/** All that an import must keep of a folder, with times in units of `millis`. */
export const describeFolder = (folder: string, millis = 1): Record<string, unknown> =>
  Object.fromEntries(
    fs.readdirSync(folder).map((name) => {
      const path = join(folder, name)
      const stats = fs.lstatSync(path, { bigint: true })
      const facts = { mode: Number(stats.mode), modified: Math.floor(Number(stats.mtimeMs) / millis) }
      if (stats.isSymbolicLink()) return [name, { ...facts, target: fs.readlinkSync(path) }]
      const content = stats.isDirectory() ? describeFolder(path, millis) : hash("sha256", fs.readFileSync(path))
      return [name, { ...facts, content }]
    }),
  )

const name = fc.oneof(
  fc.constantFrom("a", "b", "with space", "naïve", "日本語", "line\nbreak", "-rf", "..x", "n".repeat(150)),
  fc.stringMatching(/^[a-z0-9_]{1,12}$/),
)

/** A tree's leaves. One whose path is taken is left out when the tree is written. */
export const trees = fc.array(
  fc.record({
    names: fc.array(name, { minLength: 1, maxLength: 4 }),
    type: fc.constantFrom("file", "file", "directory", "link"),
    size: fc.oneof(fc.nat(2000), fc.constantFrom(0, 512, chunkBytes - 1, chunkBytes, 2 * chunkBytes + 1)),
    filler: fc.uint8Array({ minLength: 1, maxLength: 7 }),
    mode: fc.constantFrom(0o700, 0o755, 0o750, 0o777),
    modified: fc.integer({ min: 0, max: 2_000_000_000_000 }),
  }),
  { maxLength: 10 },
)

export const writeTree = (folder: string, leaves: typeof trees extends fc.Arbitrary<infer A> ? A : never): void => {
  const taken: Array<string> = []
  for (const { names, type, size, filler, mode, modified } of leaves) {
    const path = join(folder, ...names)
    if (taken.some((other) => `${path}/`.startsWith(`${other}/`) || other.startsWith(`${path}/`))) continue
    taken.push(path)
    fs.mkdirSync(type === "directory" ? path : dirname(path), { recursive: true })
    if (type === "file") fs.writeFileSync(path, Buffer.alloc(size, filler))
    if (type === "link") fs.symlinkSync(`to/${names.join("/")}`, path)
    else fs.chmodSync(path, type === "file" ? mode & 0o675 : mode)
    fs.lutimesSync(path, new Date(modified), new Date(modified))
  }
}

/** One project's folder, and the mover that serves it. */
export class Volume {
  readonly id = randomUUID()
  readonly folder: string
  readonly dataDir: string
  mover: Runtime

  constructor(mover: Runtime, dataDir: string) {
    this.mover = mover
    this.dataDir = dataDir
    this.folder = join(dataDir, this.id)
    fs.mkdirSync(this.folder)
  }

  sibling(): Volume {
    return new Volume(this.mover, this.dataDir)
  }

  call(path: string, body: string | Buffer = "", headers: Record<string, string> = {}): Promise<Response> {
    return fetch(`http://127.0.0.1:${this.mover.port}${path}`, {
      method: "POST",
      headers: { [Header.token]: token, [Header.databasePath]: this.id, ...headers },
      body: Uint8Array.from(Buffer.from(body)),
    })
  }

  async export(request: Partial<ExportRequest> = {}): Promise<Array<Part>> {
    return partsOf(await this.call(VolumePath.export, JSON.stringify({ ...exportRequest, ...request })))
  }

  async send(path: string, parts: ReadonlyArray<Part>): Promise<Response> {
    return this.call(path, await buffer(encodeParts(parts)))
  }

  async import(parts: ReadonlyArray<Part>): Promise<this> {
    expect(await (await this.send(`${VolumePath.stage}?check_databases`, parts)).text()).toBe("")
    expect((await this.call(VolumePath.commit)).status).toBe(204)
    return this
  }
}

export const startMover = (dataDir: string): Promise<Runtime> =>
  spawnRuntime(variablesFor(dataDir), moverCommand).listening()

/** An empty project with a mover of its own, until the running test ends. */
export const makeVolume = async (): Promise<Volume> => {
  const dataDir = temporaryFolder()
  return new Volume(await startMover(dataDir), dataDir)
}
