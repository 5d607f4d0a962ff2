import { DateTime, Effect } from "effect"
import { Conflict } from "../Errors.ts"
import type { ProjectId } from "../projects/Project.ts"
import type { BackupId } from "./Backup.ts"
import { makeBackupStore } from "./BackupStore.ts"
import { manifestJson } from "./BackupWriter.ts"
import { chunksPrefix, manifestName, manifestsPrefix } from "./Manifest.ts"
import { partsOfBackup } from "./partsOfBackup.ts"
import { Vault } from "./Vault.ts"

/** An upload that is this old was cut off by a crash. */
const abandonedAfter = { days: 1 }

const wrongStore = (): Conflict =>
  new Conflict({
    code: "backup_missing",
    message: "The blob store has nothing of this project. The hub may have been given another one.",
  })

/** The projects' backups, as they lie in the blob store. */
export const makeRepository = Effect.gen(function* () {
  const vault = yield* Vault
  const store = yield* makeBackupStore

  const areaOf = (projectId: ProjectId) => vault.open(`projects/${projectId}`)

  const manifestOf = Effect.fnUntraced(function* (projectId: ProjectId, id: string) {
    const area = yield* areaOf(projectId)
    const bytes = yield* Effect.catchTag(area.get(manifestName(id)), "Conflict", (error) =>
      Effect.flatMap(area.list(""), (found) => Effect.fail(found.size === 0 ? wrongStore() : error)),
    )
    return yield* manifestJson.unpack(bytes)
  })

  /** Reads the manifest now, and the data as the stream is run. */
  const open = Effect.fnUntraced(function* (projectId: ProjectId, id: BackupId) {
    const area = yield* areaOf(projectId)
    return yield* partsOfBackup(area, yield* manifestOf(projectId, id))
  })

  /** Removes the blobs that no backup of the project needs. Run it in an operation, so that no backup is being taken. */
  const sweep = Effect.fnUntraced(function* (projectId: ProjectId) {
    const area = yield* areaOf(projectId)
    // Listed first: an upload writes its row before its blobs.
    const unneeded = new Set((yield* area.list("")).keys())
    const abandoned = DateTime.subtract(yield* DateTime.now, abandonedAfter)
    for (const { id, is_complete, created_at } of yield* store.listAll(projectId)) {
      if (!is_complete && DateTime.isLessThan(created_at, abandoned)) {
        yield* store.remove(id)
        continue
      }
      // Without a manifest to go by, a backup keeps the packs that it brought. An upload may have ended since the listing.
      if (unneeded.delete(manifestName(id)) && is_complete)
        for (const { pack } of (yield* manifestOf(projectId, id)).chunks) unneeded.delete(pack)
      else for (const name of unneeded) if (name.startsWith(chunksPrefix(id))) unneeded.delete(name)
    }
    // A manifest must not outlive its chunks, since a recovery believes the manifests that it finds.
    yield* area.remove([...unneeded].filter((name) => name.startsWith(manifestsPrefix)))
    yield* area.remove([...unneeded].filter((name) => !name.startsWith(manifestsPrefix)))
  })

  const removeUnder = Effect.fnUntraced(function* (projectId: ProjectId, prefix: string) {
    const area = yield* areaOf(projectId)
    yield* area.remove([...(yield* area.list(prefix)).keys()])
  })

  return {
    areaOf,
    manifestOf,
    has: (projectId: ProjectId, id: BackupId) =>
      Effect.flatMap(areaOf(projectId), (area) =>
        Effect.map(area.list(manifestsPrefix), (found) => found.has(manifestName(id))),
      ),
    open,
    /** What it fails to remove, a later sweep finds. */
    sweep: (projectId: ProjectId) =>
      Effect.catch(sweep(projectId), ({ message }) => Effect.logWarning(`Unneeded blobs remain for now: ${message}`)),
    /** For a backup that no other has built on. */
    removeBlobsOf: (projectId: ProjectId, id: BackupId) =>
      Effect.andThen(
        Effect.flatMap(areaOf(projectId), (area) => area.remove([manifestName(id)])),
        removeUnder(projectId, chunksPrefix(id)),
      ),
    removeAll: (projectId: ProjectId) =>
      Effect.andThen(removeUnder(projectId, manifestsPrefix), removeUnder(projectId, "")),
  }
})
