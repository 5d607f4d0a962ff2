import { type Entry, type ExportRequest, type Part, VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { closeSync, readSync } from "node:fs"
import { Chunker } from "./Chunker.ts"
import type { Directory } from "./Directory.ts"
import { asFault, quoted } from "./faults.ts"
import { removeSnapshots, takeSnapshot } from "./snapshot.ts"
import { companionSuffixes, sqliteHeader, startsAsDatabase } from "./sqliteFiles.ts"
import { walk } from "./walk.ts"
import { isCommitUnderWay } from "./workFolder.ts"

const isDatabase = (fd: number): boolean => {
  const start = Buffer.alloc(sqliteHeader.length)
  return readSync(fd, start, 0, start.length, 0) === start.length && startsAsDatabase(start)
}

async function* readAll(root: Directory, request: ExportRequest, omitted: Set<string>): AsyncGenerator<Part> {
  const stamps = new Map(request.known_files)
  const chunker = new Chunker(request.known_chunks)

  // The walk keeps the original open meanwhile. That matters, as closing it would drop SQLite's locks on it.
  async function* readSnapshot({ path, type, mode, modified }: Entry): AsyncGenerator<Part> {
    const copy = await takeSnapshot(root, path)
    try {
      yield { path, type, mode, modified }
      yield* chunker.cut(copy)
    } finally {
      closeSync(copy)
    }
  }

  async function* readFile(entry: Entry, fd: number): AsyncGenerator<Part> {
    if (isDatabase(fd)) {
      // These sort after the database. `-shm` is only an index of the log, which SQLite makes again.
      for (const suffix of request.is_live ? companionSuffixes : ["-shm"]) omitted.add(`${entry.path}${suffix}`)
      // A write that is still in the log leaves the stamp as it was.
      if (request.is_live) return yield* readSnapshot(entry)
    }
    const isUnchanged = entry.stamp !== undefined && entry.stamp === stamps.get(entry.path)
    yield isUnchanged ? { ...entry, is_unchanged: true } : entry
    if (!isUnchanged) yield* chunker.cut(fd)
  }

  for (const { entry, fd } of walk(root)) {
    try {
      if (fd === undefined) yield entry
      else if (!omitted.has(entry.path)) yield* readFile(entry, fd)
    } catch (error) {
      throw asFault(error, `${quoted(entry.path)} cannot be copied`)
    }
  }
}

/** A project's data, but for the files in `omitted`. Whatever fails is thrown as a `VolumeFault`. */
export async function* exportVolume(
  root: Directory,
  request: ExportRequest,
  omitted: ReadonlyArray<string> = [],
): AsyncGenerator<Part> {
  try {
    if (isCommitUnderWay(root)) {
      throw new VolumeFault("volume_failed", "The project's data is half replaced by an import, which must end first.")
    }
    if (request.is_live) await removeSnapshots(root)
    yield* readAll(root, request, new Set(omitted))
  } catch (error) {
    throw asFault(error, "The project's data cannot be exported")
  }
}
