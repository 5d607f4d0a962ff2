import type { Part } from "@roosthub/core/internal/protocol/transport"
import * as Tar from "effect/encoding/Tar"
import * as Stream from "effect/Stream"
import { asFault, invalidEntry } from "../faults.ts"
import { type Piece, unpackParts } from "../unpackParts.ts"
import { type Passing, streamOf, unwrap } from "./Passing.ts"

async function* bodyOf(pieces: AsyncIterator<Piece>, size: number): AsyncGenerator<Uint8Array> {
  for (let left = size; left > 0;) {
    const next = await pieces.next()
    if (next.done === true || "path" in next.value) return
    left -= next.value.length
    yield next.value
  }
}

// The encoder reads a file's body to its end before it asks for the next entry, so both can draw on one iterator.
async function* entriesOf(pieces: AsyncGenerator<Piece>): AsyncGenerator<Tar.Entry<Passing>> {
  for await (const piece of pieces) {
    if (!("path" in piece)) continue
    const { path, type, size, target = "" } = piece
    const options = { mode: piece.mode & 0o777, mtime: new Date(piece.modified) }
    if (type === "directory") yield Tar.directory(path, options)
    else if (type === "link") yield Tar.symlink(path, target, options)
    else if (size === undefined) throw invalidEntry(path, "has no size")
    else yield Tar.fileStream(path, size, streamOf(bodyOf(pieces, size)), options)
  }
}

/** A plain tar of a stream in which every file has its `size` and every chunk its bytes. */
export async function* toTar(parts: AsyncIterable<Part>): AsyncGenerator<Uint8Array> {
  const tar = Stream.pipeThroughChannel(streamOf(entriesOf(unpackParts(parts))), Tar.encode())
  try {
    yield* Stream.toAsyncIterable(tar)
  } catch (error) {
    throw Tar.isTarError(error) ? asFault(error, "The backup cannot be written as a tar") : unwrap(error)
  }
}
