import { isChunk, type Part } from "@roosthub/core/internal/protocol/transport"
import { getHeapStatistics, setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"

let gc: (() => void) | undefined

/** Getting at it takes a new context, which a small volume need not wait for. */
const collectGarbage = (): void => {
  setFlagsFromString("--expose-gc")
  gc ??= runInNewContext("gc")
  gc?.()
}

// About what a zstd context costs beside its chunk.
const contextBytes = 48 * 1024
const minGarbageBytes = 8 * 1024 * 1024

/**
 * Passes parts on, and collects the garbage that they leave. Only for a process that does nothing else.
 *
 * zlib's buffers are freed only by a full collection, and V8 lets a hundred megabytes of them pile up before it runs one.
 */
export async function* sweeping(parts: AsyncIterable<Part>): AsyncGenerator<Part> {
  let allowed = minGarbageBytes
  for await (const part of parts) {
    yield part
    if (isChunk(part) && part.packed.length > 0) allowed -= part.size + contextBytes
    if (allowed > 0) continue
    collectGarbage()
    // A collection takes longer the larger the heap, so it must then be rarer.
    allowed = Math.max(minGarbageBytes, getHeapStatistics().used_heap_size)
  }
}
