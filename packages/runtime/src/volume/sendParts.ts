import { encodeParts, type Part } from "@roosthub/core/internal/protocol/transport"
import { once } from "node:events"
import type { Writable } from "node:stream"
import { setImmediate } from "node:timers/promises"
import { isMarkedAsUntransferable } from "node:worker_threads"

/** How far the export may run ahead of its reader. */
const aheadBytes = 1024 * 1024

/** A compressed chunk has its buffer to itself, unless that is Node's pool. V8 would let 100 MB of them pile up. */
const free = ({ buffer }: Uint8Array): void => {
  if (buffer instanceof ArrayBuffer && !isMarkedAsUntransferable(buffer)) buffer.transfer(0)
}

/** Writes an export as a volume stream. When the reader leaves, the export has ended by the time that this does. */
export const sendParts = async (parts: AsyncIterable<Part>, output: Writable): Promise<void> => {
  const left = new AbortController()
  output.once("close", () => left.abort())
  for await (const frame of encodeParts(parts)) {
    if (output.destroyed) return
    output.write(frame, () => free(frame))
    // Reading and compressing never wait, so the connection gets its turn here.
    if (output.writableLength > aheadBytes) await once(output, "drain", { signal: left.signal })
    else if (frame.length > 1024) await setImmediate()
  }
  output.end()
}
