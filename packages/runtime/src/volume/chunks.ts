import type { Chunk } from "@roosthub/core/internal/protocol/transport"
import { hash } from "node:crypto"
import { promisify } from "node:util"
import { constants, zstdCompress, zstdCompressSync, type ZstdOptions, zstdDecompress } from "node:zlib"
import { invalidEntry } from "./faults.ts"

const compress = promisify(zstdCompress)
const decompress = promisify(zstdDecompress)

const fastLevel = { [constants.ZSTD_c_compressionLevel]: 1 }

// Up to here compressing takes less time than the trip to the thread pool would.
const maxInlineBytes = 32 * 1024

// With room for the whole result, zlib makes one trip to the thread pool and joins no buffers.
const roomFor = (size: number): number => size + (size >> 7) + 128

export const digestOf = (bytes: Uint8Array): string => hash("sha256", bytes, "base64url")

const optionsFor = ({ length }: Uint8Array): ZstdOptions => ({
  params: fastLevel,
  chunkSize: roomFor(length),
  pledgedSrcSize: length,
})

/** For a process that does nothing else. In one call, zstd needs no copy of its input, and a third less time. */
export const packNow = (bytes: Uint8Array, digest: string): Chunk => ({
  digest,
  size: bytes.length,
  packed: zstdCompressSync(bytes, optionsFor(bytes)),
})

/** `bytes` must stay as they are until this ends. */
export const pack = async (bytes: Uint8Array, digest: string): Promise<Chunk> =>
  bytes.length <= maxInlineBytes
    ? packNow(bytes, digest)
    : { digest, size: bytes.length, packed: await compress(bytes, optionsFor(bytes)) }

/** The plain bytes of a chunk of the file at `path`, if they are what the chunk says. */
export const unpack = async ({ digest, size, packed }: Chunk, path: string): Promise<Uint8Array> => {
  const options = { maxOutputLength: Math.max(size, 1), chunkSize: roomFor(size) }
  const bytes = await decompress(packed, options).catch(() => undefined)
  if (bytes?.length !== size || digestOf(bytes) !== digest) throw invalidEntry(path, "does not match its checksum")
  return bytes
}
