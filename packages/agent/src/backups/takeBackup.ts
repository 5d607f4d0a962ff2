import {
  BackupId,
  haveSameContent,
  type InstanceIntent,
  makeBackupWriter,
  type Manifest,
  maxListedBackups,
  newId,
  withoutNewStamp,
} from "@roosthub/core/agent"
import { DateTime, Effect, Stream } from "effect"
import { Runner } from "../instances/Runner.ts"
import { LocalState } from "../LocalState.ts"
import { problem } from "../Problem.ts"
import { type Site, Sites } from "../storage/Sites.ts"
import type { BackupStore } from "./BackupStore.ts"

interface Manner {
  readonly kind: Manifest["kind"]
  /** Whether the caller has paused the project. */
  readonly isPaused?: boolean
  /** A backup that retention must leave, since it is about to be restored. */
  readonly spared?: string
}

/** Makes the function that has a store hold a project's data as it is now. It adds no backup if nothing has changed. */
export const makeTakeBackup = Effect.gen(function* () {
  const state = yield* LocalState
  const sites = yield* Sites
  const runner = yield* Runner

  const stampOf = (site: Site, projectId: string) =>
    site.orchestrator.folders?.stamp(site.volumeOf(projectId)) ??
    Effect.sync(() => state.get().volumes[projectId]?.use ?? null)

  return Effect.fnUntraced(function* (
    intent: InstanceIntent,
    store: BackupStore,
    { kind, isPaused = false, spared }: Manner,
  ) {
    const { project_id: projectId } = intent
    const site = yield* sites.ofProject(projectId)
    if (!(yield* site.orchestrator.hasVolume(site.volumeOf(projectId)))) return yield* problem("its volume is missing")
    const volume = state.get().volumes[projectId]
    // After a failed test nothing in the store is taken for granted.
    const isDoubted = volume?.copies[store.id]?.stamp === null
    const base = isDoubted ? undefined : (yield* store.listBackups(projectId)).backups[0]
    const writer = yield* makeBackupWriter(yield* store.areaOf(projectId), BackupId.make(yield* newId), base)
    const isSound = base !== undefined && writer.hasWholeBase

    const pass = Effect.fnUntraced(function* (isRough: boolean) {
      const stamp = yield* stampOf(site, projectId)
      const parts = (yield* site.open(projectId)).export({ ...writer.known(), is_live: false })
      return { stamp, entries: yield* writer.take(isRough ? Stream.map(parts, withoutNewStamp) : parts) }
    }, Effect.scoped)

    const copy = Effect.gen(function* () {
      const stamp = runner.isRunning(projectId) ? null : yield* stampOf(site, projectId)
      if (isSound && stamp !== null && stamp === volume?.copies[store.id]?.stamp)
        return { stamp, entries: base.entries }
      if (isPaused) return yield* pass(false)
      // The upload is the slow part, so most of it is done beforehand where a mover can work beside the instance.
      if (site.orchestrator.folders !== undefined) yield* Effect.ignore(pass(true))
      return yield* runner.whilePaused(projectId, pass(false))
    })

    const { stamp, entries } = yield* copy
    yield* store.putIntent(intent)
    if (!isSound || !haveSameContent(base.entries, entries)) yield* writer.finish(kind, entries)
    const backups = (yield* store.prune(projectId, spared))
      .slice(0, maxListedBackups)
      .map(({ id, created_at }) => ({ id, created_at }))
    const at = yield* DateTime.now
    yield* state.changeVolume(projectId, ({ copies }) => ({
      copies: { ...copies, [store.id]: { at, stamp: stamp ?? "", backups } },
    }))
  })
})
