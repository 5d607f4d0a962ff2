import { canonical, type InstanceIntent, newId, nextTick, scheduleOn } from "@roosthub/core/internal/agent"
import { Context, DateTime, Effect, Layer, Record } from "effect"
import { Runner } from "../instances/Runner.ts"
import { LocalState, type LocalVolume } from "../LocalState.ts"
import { clipped } from "../Problem.ts"
import { Sites } from "../storage/Sites.ts"
import type { BackupStore } from "./BackupStore.ts"
import { BackupStores, hubStoreId } from "./BackupStores.ts"
import { makeTakeBackup } from "./takeBackup.ts"

const retryMillis = 300_000
const restoreTestEvery = { days: 7 }

/** Stands for the orchestrator's own backups among a volume's copies. */
const snapshotsId = "snapshots"

const make = Effect.gen(function* () {
  const state = yield* LocalState
  const sites = yield* Sites
  const stores = yield* BackupStores
  const runner = yield* Runner
  const take = yield* makeTakeBackup
  /** By project and store. */
  const failures = new Map<string, { readonly at: number; readonly message: string }>()
  /** By store. */
  const lodgedKeys = new Map<string, string>()

  const scheduleOf = (volume: LocalVolume, storeId: string): string => {
    const { applied } = state.get()
    const own = applied.storage.find(({ drive_id, role }) => drive_id === storeId && role === "backups")
    return own === undefined ? scheduleOn(applied, volume.drive_id) : (own.backup_schedule ?? applied.backup_schedule)
  }

  const isDue = (volume: LocalVolume, storeId: string, now: DateTime.Utc): boolean => {
    const copy = volume.copies[storeId]
    const tick = nextTick(scheduleOf(volume, storeId), copy?.at ?? volume.created_at)
    return copy?.stamp === null || (tick !== null && DateTime.isLessThanOrEqualTo(tick, now))
  }

  const snapshot = Effect.fnUntraced(function* ({ project_id: id }: InstanceIntent) {
    const { orchestrator, volumeOf } = yield* sites.ofProject(id)
    const { use = "", copies } = state.get().volumes[id] ?? {}
    const isUnchanged = !runner.isRunning(id) && copies?.[snapshotsId]?.stamp === use
    if (!isUnchanged && orchestrator.snapshots !== undefined)
      yield* runner.whilePaused(id, orchestrator.snapshots.create(volumeOf(id)))
    const copy = { at: yield* DateTime.now, stamp: use, backups: [] }
    yield* state.changeVolume(id, (volume) => ({ copies: { ...volume.copies, [snapshotsId]: copy } }))
  })

  /** Restores the latest backup into a scratch volume, and opens its databases. */
  const test = Effect.fnUntraced(function* (projectId: string, store: BackupStore) {
    const { orchestrator, volumeOf, open } = yield* sites.ofProject(projectId)
    const { backups, damaged } = yield* store.listBackups(projectId)
    const scratch = yield* newId
    yield* state.set({ scratch: { project_id: scratch, beside: projectId } })
    yield* orchestrator.createVolume(volumeOf(scratch))
    const [latest] = backups
    const error = yield* Effect.gen(function* () {
      if (latest === undefined || damaged.some((id) => id > latest.id))
        return "The latest backup is missing or damaged."
      yield* (yield* open(scratch)).stage(yield* store.read(projectId, latest), { checkDatabases: true })
      return null
    }).pipe(
      Effect.scoped,
      Effect.catchTag("Conflict", ({ message }) => Effect.succeed(clipped(message))),
    )
    const at = yield* DateTime.now
    const doubted = (copies: LocalVolume["copies"]) =>
      Record.map(copies, (it, id) => (id === store.id ? { ...it, stamp: null } : it))
    yield* state.changeVolume(projectId, ({ copies }) => ({
      restore_test: { at, error },
      copies: error === null ? copies : doubted(copies),
    }))
  })

  const dropScratch = Effect.gen(function* () {
    const { scratch } = state.get()
    if (scratch === null) return
    const site = yield* Effect.orElseSucceed(sites.ofProject(scratch.beside), () => sites.usual)
    yield* site.orchestrator.destroyVolume(site.volumeOf(scratch.project_id))
    yield* state.set({ scratch: null })
  })

  /** Gives whether it has tried. What has just failed waits, unless someone has asked. */
  const attempt = Effect.fnUntraced(function* (
    key: string,
    isAsked: boolean,
    work: Effect.Effect<void, { readonly message: string }>,
  ) {
    if (!isAsked && Date.now() - (failures.get(key)?.at ?? 0) < retryMillis) return false
    const failure = yield* Effect.match(work, { onSuccess: () => undefined, onFailure: ({ message }) => message })
    if (failure === undefined) failures.delete(key)
    else
      yield* Effect.andThen(
        Effect.logError(`The backup work on ${key} failed: ${failure}`),
        Effect.sync(() => failures.set(key, { at: Date.now(), message: failure })),
      )
    return true
  })

  /** A new machine pins these, and not what the hub offers it then. */
  const lodgeKeys = Effect.fnUntraced(function* (store: BackupStore) {
    const { applied, own_keys } = state.get()
    const text = canonical([applied.signing_keys, own_keys])
    if (lodgedKeys.get(store.id) === text) return
    yield* store.putKeys(applied.signing_keys, own_keys)
    lodgedKeys.set(store.id, text)
  })

  const tend = Effect.fnUntraced(function* (
    intent: InstanceIntent,
    inUse: ReadonlyArray<BackupStore>,
    isAsked: boolean,
  ) {
    const id = intent.project_id
    const jobs = inUse.map((store) => ({
      storeId: store.id,
      work: take(intent, store, { kind: isAsked ? "manual" : "scheduled" }),
    }))
    const all =
      sites.usual.orchestrator.snapshots === undefined
        ? jobs
        : [...jobs, { storeId: snapshotsId, work: snapshot(intent) }]
    const now = yield* DateTime.now
    let hasWorked = false
    for (const { storeId, work } of all) {
      const volume = state.get().volumes[id]
      if (volume?.phase !== "ready" || !(isAsked || failures.has(`${id}/${storeId}`) || isDue(volume, storeId, now)))
        continue
      if (yield* attempt(`${id}/${storeId}`, isAsked, work)) hasWorked = true
    }
    const { restore_test, copies } = state.get().volumes[id] ?? {}
    const copy = copies?.[hubStoreId]
    if (copy === undefined || copy.stamp === null) return hasWorked
    const isTestDue =
      !restore_test ||
      DateTime.isLessThan(
        DateTime.add(restore_test.at, restore_test.error === null ? restoreTestEvery : { days: 1 }),
        now,
      )
    return (
      (isTestDue &&
        (yield* attempt(
          `${id}/test`,
          false,
          Effect.andThen(dropScratch, test(id, stores.hub)).pipe(Effect.ensuring(Effect.ignore(dropScratch))),
        ))) ||
      hasWorked
    )
  })

  return {
    /** Does what is due, and calls `tell` whenever a report has news. */
    run: Effect.fnUntraced(function* (isAsked: boolean, tell: Effect.Effect<void>) {
      const inUse = yield* stores.inUse
      for (const store of inUse) yield* attempt(`signing keys/${store.id}`, isAsked, lodgeKeys(store))
      for (const intent of state.get().applied.instances) if (yield* tend(intent, inUse, isAsked)) yield* tell
    }),
    errorOf: (projectId: string): string | null => {
      const found = [...failures].find(([key]) => key.startsWith(projectId))
      return found === undefined ? null : clipped(`${found[0].slice(projectId.length + 1)}: ${found[1].message}`)
    },
  }
})

/** The backups and restore tests that the host does by itself. */
export class BackupSchedule extends Context.Service<BackupSchedule, Effect.Success<typeof make>>()(
  "@roosthub/agent/BackupSchedule",
) {
  static readonly layer = Layer.effect(BackupSchedule, make)
}
