/** Finds out what kind of file an upload is, and gives the tar in it. */
import { VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { pipeline, type Transform } from "node:stream"
import { createGunzip, createZstdDecompress } from "node:zlib"
import { messageOf } from "../../Refusal.ts"
import { sqliteHeader } from "../sqliteFiles.ts"
import { Passing, unwrap } from "./Passing.ts"
import { peek, regroup } from "./regroup.ts"

const pieceBytes = 64 * 1024
const blockBytes = 512

const compressions = [
  { name: "gzip", magic: "\x1f\x8b", open: createGunzip },
  { name: "zstd", magic: "\x28\xb5\x2f\xfd", open: createZstdDecompress },
]

const otherKinds = [
  { name: "a zip file", magic: "PK\x03\x04" },
  { name: "a zip file", magic: "PK\x05\x06" },
  { name: "compressed with bzip2", magic: "BZh" },
  { name: "compressed with xz", magic: "\xfd7zXZ" },
  { name: "a 7z file", magic: "7z\xbc\xaf" },
  { name: "a bare SQLite database", magic: sqliteHeader.toString("latin1") },
]

const advice = "Send a tar of the data folder: plain, or compressed with gzip or zstd."

const kindOf = <K extends { readonly magic: string }>(kinds: ReadonlyArray<K>, start: Buffer): K | undefined =>
  kinds.find(({ magic }) => start.toString("latin1", 0, magic.length) === magic)

/** A tar starts with a file's name, which may look like any magic number, but its header has an octal checksum. */
const startsAsTar = (start: Buffer): boolean =>
  /^ *[0-7]{3,7}[ \0]/.test(start.toString("latin1", 148, 156)) ||
  start.subarray(0, blockBytes).every((byte) => byte === 0)

async function* passing(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* source
  } catch (cause) {
    throw new Passing(cause)
  }
}

async function* decompress(source: AsyncIterable<Buffer>, name: string, decoder: Transform): AsyncGenerator<Buffer> {
  try {
    // A failure reaches the reader through the decoder, so the callback has nothing to do.
    yield* pipeline(passing(source), decoder, () => undefined)
  } catch (cause) {
    if (cause instanceof Passing) throw unwrap(cause)
    const message = `The archive's ${name} compression is damaged or cut short: ${messageOf(cause)}.`
    throw new VolumeFault("invalid_archive", message, { cause })
  }
}

async function* expandWith(upload: AsyncIterable<Uint8Array>, known: typeof compressions): AsyncGenerator<Buffer> {
  const pieces = regroup(upload, pieceBytes)
  try {
    const [start, whole] = await peek(pieces)
    if (start === undefined) throw new VolumeFault("invalid_archive", `The archive is empty. ${advice}`)
    const compression = kindOf(known, start)
    if (compression !== undefined) {
      return yield* expandWith(decompress(whole, compression.name, compression.open({ chunkSize: pieceBytes })), [])
    }
    if (startsAsTar(start)) return yield* whole
    const kind = kindOf(otherKinds, start)?.name ?? "not a tar, or is cut short"
    throw new VolumeFault("invalid_archive", `The archive is ${kind}. ${advice}`)
  } finally {
    await pieces.return(undefined)
  }
}

/** The bytes of a tar, in small pieces, however much they were compressed. */
export const expand = (upload: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> => expandWith(upload, compressions)
