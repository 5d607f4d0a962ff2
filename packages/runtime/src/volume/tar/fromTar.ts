import { chunkBytes, type Entry, type Part, VolumeFault } from "@roosthub/core/internal/protocol/transport"
import * as Tar from "effect/encoding/Tar"
import * as Stream from "effect/Stream"
import { digestOf, pack } from "../chunks.ts"
import { overlap, type Task } from "../overlap.ts"
import { Allowance } from "./Allowance.ts"
import { expand } from "./expand.ts"
import { entryOf, ForeignLayout, isAppleDouble } from "./foreignEntries.ts"
import { streamOf, unwrap } from "./Passing.ts"
import { peek, regroup } from "./regroup.ts"

const blockBytes = 512

async function* metered(tar: AsyncIterable<Uint8Array>, allowance: Allowance): AsyncGenerator<Uint8Array> {
  let length = 0
  for await (const bytes of tar) {
    allowance.countExpanded(bytes.length)
    length += bytes.length
    yield bytes
  }
  // The decoder accepts a tar that stops between two entries. It ignores what follows the end mark, though, and so
  // a stray byte makes it fail just when that mark is missing.
  if (length % blockBytes === 0) yield Uint8Array.of(1)
}

async function* planEntry(
  entry: Entry,
  body: AsyncIterable<Uint8Array>,
  layout: ForeignLayout,
): AsyncGenerator<Task<Part>> {
  const groups = regroup(body, Math.min(entry.size ?? 0, chunkBytes))
  try {
    const [start, chunks] = await peek(groups)
    if (start !== undefined && isAppleDouble(entry.path, start)) return
    for (const each of layout.place(entry)) yield () => each
    for await (const bytes of chunks) yield () => pack(bytes, digestOf(bytes))
  } finally {
    await groups.return(undefined)
  }
}

const faultOf = ({ kind, message }: Tar.TarError): VolumeFault =>
  new VolumeFault(
    "invalid_archive",
    kind === "Truncated" ? "The archive is cut short." : `The archive cannot be read as a tar: ${message}.`,
  )

async function* plan(upload: AsyncIterable<Uint8Array>, maxBytes: number): AsyncGenerator<Task<Part>> {
  const allowance = new Allowance(maxBytes)
  const layout = new ForeignLayout()
  const entries = Stream.pipeThroughChannel(streamOf(metered(expand(upload), allowance)), Tar.decode())
  try {
    for await (const { header, body } of Stream.toAsyncIterable(entries)) {
      allowance.countEntry(header.size)
      const entry = entryOf(header)
      if (entry !== undefined) yield* planEntry(entry, Stream.toAsyncIterable(body), layout)
    }
  } catch (error) {
    throw Tar.isTarError(error) ? faultOf(error) : unwrap(error)
  }
}

/** The stream for a tar that is plain, or compressed with gzip or zstd. It ends without a fault only if all was well. */
export const fromTar = (tar: AsyncIterable<Uint8Array>, maxBytes: number): AsyncIterable<Part> =>
  overlap(plan(tar, maxBytes))
