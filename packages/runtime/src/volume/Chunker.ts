import { type Chunk, chunkBytes } from "@roosthub/core/internal/protocol/transport"
import { fstatSync, readSync } from "node:fs"
import { digestOf, packNow } from "./chunks.ts"

const nothing = new Uint8Array(0)

const fill = (fd: number, buffer: Buffer, position: number): Buffer => {
  let length = 0
  while (length < buffer.length) {
    const count = readSync(fd, buffer, length, buffer.length - length, position + length)
    if (count === 0) break
    length += count
  }
  return buffer.subarray(0, length)
}

/** Cuts one export's files into chunks. */
export class Chunker {
  readonly #known: Set<string>
  readonly #buffer = Buffer.allocUnsafeSlow(chunkBytes)

  constructor(knownDigests: ReadonlyArray<string>) {
    this.#known = new Set(knownDigests)
  }

  *cut(fd: number): Generator<Chunk> {
    // What is appended from here on is left for the next export, or a busy log would keep this one from ending.
    const { size } = fstatSync(fd)
    for (let position = 0; position < size; position += chunkBytes) {
      const bytes = fill(fd, this.#buffer.subarray(0, Math.min(chunkBytes, size - position)), position)
      if (bytes.length === 0) return
      const digest = digestOf(bytes)
      yield this.#known.has(digest) ? { digest, size: bytes.length, packed: nothing } : packNow(bytes, digest)
      if (bytes.length < chunkBytes) return
    }
  }
}
