import { Cache, Effect, Stream, Struct } from "effect"
import type { Entry } from "../protocol/volume.ts"
import type { Parts } from "../volumes/partStreams.ts"
import { byDigest, type Manifest, sizeOf, type StoredChunk } from "./Manifest.ts"
import { type Area, damaged } from "./Vault.ts"

const getsAtOnce = 8
/** A file that has changed here and there draws on the packs of many backups in turn. */
const cachedPacks = 12
/** A backup as a volume stream. Its data is fetched as the stream is run. */
export const partsOfBackup = Effect.fnUntraced(function* (area: Area, { entries, chunks }: Manifest) {
  const stored = byDigest(chunks)
  const plan = entries.flatMap((entry): ReadonlyArray<Entry | StoredChunk | undefined> => [
    { ...Struct.omit(entry, ["chunks", "stamp"]), size: sizeOf(entry, stored) },
    ...entry.chunks.map((digest) => stored.get(digest)),
  ])
  const packs = yield* Cache.make({ capacity: cachedPacks, lookup: area.get })
  const fetch = Effect.fnUntraced(function* (item: (typeof plan)[number]) {
    if (item === undefined) return yield* damaged("its manifest lacks a chunk")
    if (!("pack" in item)) return item
    const { digest, size, pack, offset, length } = item
    return { digest, size, packed: (yield* Cache.get(packs, pack)).subarray(offset, offset + length) }
  })
  const parts: Parts = Stream.mapEffect(Stream.fromIterable(plan), fetch, { concurrency: getsAtOnce })
  return parts
})
