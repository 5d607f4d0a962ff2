import {
  BackupId,
  haveSameContent,
  type InstanceIntent,
  makeBackupWriter,
  type Manifest,
  newId,
  withoutNewStamp,
} from "@roosthub/core/internal/agent"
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
    // With each backup, since a drive may have been wiped.
    const { applied, own_keys } = state.get()
    yield* Effect.tapError(store.putKeys(applied.signing_keys, own_keys), () =>
      Effect.ignore(store.prune(projectId, spared)),
    )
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

    // What a failed try has stored would otherwise fill the store for the next.
    const { stamp, entries } = yield* Effect.tapError(copy, () => Effect.ignore(store.prune(projectId, spared)))
    yield* store.putIntent(intent, site === sites.usual ? null : site.driveId)
    if (!isSound || !haveSameContent(base.entries, entries)) yield* writer.finish(kind, entries)
    const backups = (yield* store.prune(projectId, spared)).map(({ id, kind, created_at }) => ({
      id,
      kind,
      created_at,
      store: store.id,
    }))
    const at = yield* DateTime.now
    yield* state.changeVolume(projectId, ({ copies }) => ({
      copies: { ...copies, [store.id]: { at, stamp: stamp ?? "", backups } },
    }))
  })
})
