/** Every destructive thing that an agent does. Only `signedActions.ts` calls it. */
import { type InstanceIntent, newId } from "@roosthub/core/internal/agent"
import { VolumePath } from "@roosthub/core/internal/protocol/transport"
import type { Action } from "@roosthub/core/model"
import { Effect, Record } from "effect"
import { rm } from "node:fs/promises"
import { join } from "node:path"
import { backupFolder, BackupStores } from "../backups/BackupStores.ts"
import { makeRecovery } from "../backups/recovery.ts"
import { makeTakeBackup } from "../backups/takeBackup.ts"
import { Runner } from "../instances/Runner.ts"
import { LocalState } from "../LocalState.ts"
import { fromCause, problem } from "../Problem.ts"
import { Drives } from "../storage/Drives.ts"
import { Sites } from "../storage/Sites.ts"

export const makeCarryOut = Effect.gen(function* () {
  const state = yield* LocalState
  const drives = yield* Drives
  const sites = yield* Sites
  const stores = yield* BackupStores
  const runner = yield* Runner
  const take = yield* makeTakeBackup
  const recovery = yield* makeRecovery

  /** The drive that a volume is on, if its policy has been signed away. */
  const detachedDriveOf = (projectId: string): string | null => {
    const { volumes, applied } = state.get()
    const id = volumes[projectId]?.drive_id ?? null
    return id === sites.usual.driveId || applied.storage.some((it) => it.drive_id === id && it.role === "data")
      ? null
      : id
  }

  const destroy = Effect.fnUntraced(function* ({ project_id: id }: InstanceIntent) {
    const absent = state
      .get()
      .applied.storage.find((it) => it.role === "backups" && drives.find(it.drive_id) === undefined)
    if (absent !== undefined) return yield* problem(`the backups drive ${absent.drive_id} is not attached`)
    // A drive that has been detached and taken away keeps what is on it.
    const detached = detachedDriveOf(id)
    const drive = detached === null ? undefined : drives.find(detached)
    const site = detached === null ? yield* sites.ofProject(id) : drive && (yield* sites.onDrive(drive))
    // First, so that a store that is out of reach fails the action while the volume is whole.
    for (const store of yield* stores.all) yield* store.removeAll(id)
    yield* runner.forget(id)
    if (site !== undefined)
      yield* Effect.andThen(site.orchestrator.remove(id), site.orchestrator.destroyVolume(site.volumeOf(id)))
    yield* state.update((now) => ({
      ...now,
      volumes: Record.remove(now.volumes, id),
      applied: { ...now.applied, instances: now.applied.instances.filter(({ project_id }) => project_id !== id) },
    }))
  })

  const findBackup = Effect.fnUntraced(function* (projectId: string, backupId: string) {
    for (const store of yield* stores.inUse) {
      const manifest = (yield* store.listBackups(projectId)).backups.find(({ id }) => id === backupId)
      if (manifest !== undefined) return { store, manifest }
    }
    return yield* problem("no backup store has that backup")
  })

  const restore = Effect.fnUntraced(function* (intent: InstanceIntent, backupId: string) {
    const id = intent.project_id
    const { store, manifest } = yield* findBackup(id, backupId)
    const site = yield* detachedDriveOf(id) === null
      ? sites.ofProject(id)
      : sites.at(sites.choose(intent) ?? sites.usual.driveId)
    const volume = state.get().volumes[id]
    const hasData =
      volume?.phase === "ready" &&
      volume.drive_id === site.driveId &&
      (yield* site.orchestrator.hasVolume(site.volumeOf(id)))
    if (hasData) yield* take(intent, store, { kind: "safety", isPaused: true, spared: backupId })
    // From here on a crash leaves either the old data, or a volume that the next start fills.
    else
      yield* Effect.andThen(recovery.setPhase(id, "filling", site), site.orchestrator.createVolume(site.volumeOf(id)))
    yield* Effect.scoped(
      Effect.gen(function* () {
        const calls = yield* site.open(id)
        yield* Effect.tapError(calls.stage(yield* store.read(id, manifest)), () =>
          Effect.ignore(calls.post(VolumePath.discard)),
        )
        yield* Effect.andThen(recovery.setPhase(id, "committing", site), calls.post(VolumePath.commit))
      }),
    )
    // The latest backup, which a recovery goes by, must not stay the data that has just been replaced.
    const use = yield* newId
    yield* state.changeVolume(id, ({ copies }) => ({
      phase: "ready",
      use,
      copies: Record.map(copies, (it) => ({ ...it, stamp: null })),
    }))
  })

  const shrink = Effect.fnUntraced(function* ({ project_id: id }: InstanceIntent, disk_bytes: number) {
    const site = yield* sites.ofProject(id)
    const bytes = (yield* site.orchestrator.volumeBytes(site.volumeOf(id))) ?? 0
    if (bytes > disk_bytes) return yield* problem(`it holds ${bytes} bytes, which is more`)
    yield* state.apply(({ instances }) => ({
      instances: instances.map((it) => (it.project_id === id ? { ...it, disk_bytes } : it)),
    }))
  })

  const projectsOn = (driveId: string): ReadonlyArray<string> =>
    Record.keys(Record.filter(state.get().volumes, (it) => it.drive_id === driveId))

  const forgetCopies = (driveId: string) =>
    state.update((now) => ({
      ...now,
      volumes: Record.map(now.volumes, (it) => ({ ...it, copies: Record.remove(it.copies, driveId) })),
    }))

  const detach = Effect.fnUntraced(function* (driveId: string) {
    yield* state.apply(({ storage }) => ({ storage: storage.filter(({ drive_id }) => drive_id !== driveId) }))
    yield* forgetCopies(driveId)
    for (const id of driveId === sites.usual.driveId ? [] : projectsOn(driveId))
      yield* runner.whilePaused(id, Effect.void)
  })

  const wipe = Effect.fnUntraced(function* (driveId: string) {
    const drive = drives.find(driveId) ?? (yield* problem("the drive is not attached"))
    for (const id of projectsOn(driveId)) {
      const { orchestrator, volumeOf } = yield* sites.onDrive(drive)
      yield* runner.whilePaused(id, orchestrator.destroyVolume(volumeOf(id)))
    }
    // The second has the volumes that this machine has never known, or has forgotten.
    for (const folder of [backupFolder(drive), join(drive.root, "orgs")])
      yield* Effect.tryPromise({ try: () => rm(folder, { recursive: true, force: true }), catch: fromCause })
    yield* forgetCopies(driveId)
  })

  /** The name is the one that the signer was shown. */
  const onVolume = Effect.fnUntraced(function* (
    { project_id, name }: { readonly project_id: string; readonly name: string },
    work: (intent: InstanceIntent) => Effect.Effect<void, { readonly message: string }>,
  ) {
    const intent = state.intentOf(project_id)
    if (intent?.name !== name) return yield* problem(`the host has no volume of that id under the name "${name}"`)
    yield* runner.whilePaused(project_id, work(intent))
  })

  return (action: Action): Effect.Effect<void, { readonly message: string }> => {
    switch (action.kind) {
      case "destroy_volume":
        return onVolume(action, destroy)
      case "restore_volume":
        return onVolume(action, (intent) => restore(intent, action.backup_id))
      case "shrink_volume":
        return onVolume(action, (intent) => shrink(intent, action.disk_bytes))
      case "detach_drive":
        return detach(action.drive_id)
      case "wipe_drive":
        return wipe(action.drive_id)
      case "pin_keys":
        return state.apply(({ signing_keys: now }) => ({
          signing_keys: { daily: action.daily ?? now.daily, recovery: action.recovery ?? now.recovery },
        }))
    }
  }
})
