import { type Entry, isChunk, type Part, VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { unpack } from "./chunks.ts"
import { invalidEntry } from "./faults.ts"
import { Layout } from "./Layout.ts"
import { overlap, type Task } from "./overlap.ts"

/** An entry, or the next bytes of the file whose entry came last. */
export type Piece = Entry | Uint8Array

const checkLength = (file: Entry | undefined, length: number): void => {
  if (file?.size !== undefined && file.size !== length) throw invalidEntry(file.path, "does not have its stated size")
}

async function* check(parts: AsyncIterable<Part>): AsyncGenerator<Task<Piece>> {
  const layout = new Layout()
  let file: Entry | undefined
  let length = 0
  for await (const part of parts) {
    if (isChunk(part)) {
      if (file === undefined) throw new VolumeFault("invalid_archive", "The archive has data that belongs to no file.")
      const { path, size = Infinity } = file
      length += part.size
      if (length > size) checkLength(file, length)
      yield () => unpack(part, path)
    } else {
      checkLength(file, length)
      layout.add(part)
      if (part.is_unchanged === true) throw invalidEntry(part.path, "comes without its data")
      file = part.type === "file" ? part : undefined
      length = 0
      yield () => part
    }
  }
  checkLength(file, length)
}

/** A stream that must hold a whole volume, with every path, size and digest checked before it is passed on. */
export const unpackParts = (parts: AsyncIterable<Part>): AsyncGenerator<Piece> => overlap(check(parts))
