import { Effect, Stream, Struct } from "effect"
import type { Report } from "../operations/OperationKind.ts"
import type { ProjectId } from "../projects/Project.ts"
import type { ProjectRow } from "../projects/ProjectStore.ts"
import { isChunk, type Part } from "../protocol/volume.ts"
import { type Condition, type Known, makeConsistentCopy } from "../volumes/consistentCopy.ts"
import type { Parts } from "../volumes/partStreams.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes, reporting, volumeMissing } from "../volumes/Volumes.ts"
import type { BackupId, BackupKind } from "./Backup.ts"
import { makeBackupStore } from "./BackupStore.ts"
import { makeBackupWriter } from "./BackupWriter.ts"
import { haveSameContent, type Manifest, summaryOf } from "./Manifest.ts"
import { makeRepository } from "./Repository.ts"
import { damaged } from "./Vault.ts"

export const withoutNewStamp = (part: Part): Part =>
  isChunk(part) || part.is_unchanged === true ? part : Struct.omit(part, ["stamp"])

/** Makes the functions that add a backup. Run them in an operation. With the same id again they do nothing. */
export const makeTakeBackup = Effect.gen(function* () {
  const store = yield* makeBackupStore
  const repository = yield* makeRepository
  const volumes = yield* makeVolumes
  const copy = yield* makeConsistentCopy

  const record = (project_id: ProjectId, manifest: Manifest, stamp: string | null) =>
    store.put({ ...summaryOf(manifest), project_id, is_complete: true, stamp })

  /** After a damaged backup nothing is taken for granted, so the next one stores everything afresh. */
  const baseOf = Effect.fnUntraced(function* (projectId: ProjectId) {
    const newest = (yield* store.listAll(projectId)).find(({ is_complete }) => is_complete)
    if (newest === undefined || newest.damage !== null) return undefined
    return yield* Effect.catchTag(repository.manifestOf(projectId, newest.id), "Conflict", () => Effect.undefined)
  })

  /** Makes a backup of what another holds, which copies no data. */
  const repeat = Effect.fnUntraced(function* (
    projectId: ProjectId,
    id: BackupId,
    kind: BackupKind,
    originalId: BackupId,
  ) {
    if ((yield* store.find(projectId, id)) !== undefined) return
    const original = yield* repository.manifestOf(projectId, originalId)
    const writer = yield* makeBackupWriter(yield* repository.areaOf(projectId), id, original)
    if (!writer.hasWholeBase) return yield* damaged("a part of it is missing")
    yield* record(projectId, yield* writer.finish(kind, original.entries), null)
  })

  const take = Effect.fnUntraced(function* (project: ProjectRow, id: BackupId, kind: BackupKind, report: Report) {
    if (project.archive_id !== null) return yield* repeat(project.id, id, kind, project.archive_id)
    if ((yield* store.find(project.id, id)) !== undefined) return
    const volume = volumeOf(project)
    if (project.is_archived || !(yield* volumes.exists(volume))) return yield* volumeMissing()
    const base = yield* baseOf(project.id)
    const writer = yield* makeBackupWriter(yield* repository.areaOf(project.id), id, base)
    const totalBytes = yield* volumes.bytes(volume)

    // A write to a mapped page that is dirty already moves no file time, so stamps from under a running backend can lie.
    // What is about to become the only copy therefore reads every file, and a rough copy leaves no stamp behind.
    const isLastCopy = kind === "archive" || kind === "safety"
    const pass = Effect.fnUntraced(function* (exported: (known: Known) => Parts, condition: Condition) {
      // Before the export, so that a write that it misses makes the next backup look again.
      const stamp = isLastCopy && condition !== "closed" ? null : yield* volumes.stamp(volume)
      const known = { ...writer.known(), ...(isLastCopy && condition !== "rough" ? { known_files: [] } : {}) }
      const parts = reporting(exported(known), totalBytes, report)
      return { stamp, entries: yield* writer.take(condition === "rough" ? Stream.map(parts, withoutNewStamp) : parts) }
    })
    const { stamp, entries } = yield* copy(project, { take: pass, isIncremental: true })

    const isRepeat =
      base !== undefined && base.kind !== "imported" && writer.hasWholeBase && haveSameContent(base.entries, entries)
    if (kind === "scheduled" && isRepeat) return yield* store.setStamp(base.id, stamp)
    yield* record(project.id, yield* writer.finish(kind, entries), stamp)
  })

  return { take, repeat }
})
