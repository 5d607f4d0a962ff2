import { type InstanceIntent, newId } from "@roosthub/core/agent"
/** How a machine comes by its volumes: new ones, and those of a machine that it replaces. */
import { VolumePath } from "@roosthub/core/protocol/transport"
import { Array as Arr, DateTime, Effect } from "effect"
import { Options } from "../AgentOptions.ts"
import { Identity } from "../identity/Identity.ts"
import { LocalState, type LocalVolume } from "../LocalState.ts"
import { problem } from "../Problem.ts"
import { type Site, Sites } from "../storage/Sites.ts"
import { BackupStores } from "./BackupStores.ts"

export const newVolume = (phase: "new" | "lost", drive_id: string | null, created_at: DateTime.Utc): LocalVolume => ({
  phase,
  drive_id,
  created_at,
  use: "",
  copies: {},
  restore_test: null,
})

export const makeRecovery = Effect.gen(function* () {
  const { allowEmpty = false, signingKeys } = yield* Options
  const { offeredKeys } = yield* Identity
  const state = yield* LocalState
  const sites = yield* Sites
  const stores = yield* BackupStores

  /** A hub that could withhold the old machine's keys could have its own pinned, so the new one does not go on without. */
  const formerKeys = Effect.gen(function* () {
    const found = (yield* Effect.forEach(yield* stores.all, ({ getKeys }) => getKeys)).flatMap((it) => it ?? [])
    const keys = found.toSorted((a, b) => b.at - a.at)[0]?.keys
    if (keys !== undefined) return keys
    if (signingKeys?.daily) return signingKeys
    if (allowEmpty) return offeredKeys
    return yield* problem(
      "No backup store has anything of this host. Attach its backup drive, or start the agent with --allow-empty.",
    )
  })

  /** Takes on all that the stores list, and what the hub wants besides. None of it is made empty. */
  const readListing = Effect.fnUntraced(function* (wanted: ReadonlyArray<InstanceIntent>) {
    const signing_keys = yield* formerKeys
    const listed = (yield* Effect.forEach(yield* stores.all, ({ listIntents }) => listIntents)).flat()
    const instances = Arr.dedupeWith([...listed, ...wanted], (a, b) => a.project_id === b.project_id)
    const lost = newVolume("lost", sites.usual.driveId, yield* DateTime.now)
    yield* state.update((now) => ({
      ...now,
      mode: "running",
      applied: { ...now.applied, instances, signing_keys },
      volumes: Object.fromEntries(instances.map(({ project_id }) => [project_id, lost])),
    }))
  })

  const setPhase = (projectId: string, phase: LocalVolume["phase"], { driveId }: Site) =>
    Effect.flatMap(newId, (use) => state.changeVolume(projectId, () => ({ phase, drive_id: driveId, use })))

  /** Each can fill an empty volume. Newest first. */
  const sourcesOf = Effect.fnUntraced(function* (projectId: string, { orchestrator, volumeOf, open }: Site) {
    const volume = volumeOf(projectId)
    const { snapshots } = orchestrator
    const ofStores = yield* Effect.forEach(yield* stores.all, (store) =>
      Effect.map(store.listBackups(projectId), ({ backups }) =>
        backups.map((manifest) => ({
          at: manifest.created_at.epochMilliseconds,
          fill: Effect.gen(function* () {
            yield* orchestrator.createVolume(volume)
            const calls = yield* open(projectId)
            yield* Effect.andThen(calls.stage(yield* store.read(projectId, manifest)), calls.post(VolumePath.commit))
          }).pipe(
            Effect.scoped,
            Effect.as(true),
            Effect.catchTag("Conflict", ({ message }) => Effect.as(Effect.logError(`${projectId}: ${message}`), false)),
          ),
        })),
      ),
    )
    const ofProvider =
      snapshots === undefined
        ? []
        : (yield* snapshots.list(volume)).map(({ id, createdAt }) => ({
            at: createdAt,
            fill: Effect.as(snapshots.restore(volume, id), true),
          }))
    return [...ofStores.flat(), ...ofProvider].toSorted((a, b) => b.at - a.at)
  })

  const bringBack = Effect.fnUntraced(function* ({ project_id: id, name }: InstanceIntent, site: Site) {
    const sources = yield* sourcesOf(id, site)
    if (sources.length === 0 && !allowEmpty)
      return yield* problem("no backup of it is found. Start the agent with --allow-empty to give it an empty volume")
    yield* setPhase(id, "filling", site)
    for (const { at, fill } of sources) {
      yield* site.orchestrator.destroyVolume(site.volumeOf(id))
      if (yield* fill) return yield* Effect.logInfo(`Restored "${name}" as it was at ${new Date(at).toISOString()}`)
    }
    if (!allowEmpty) return yield* problem("every backup of it is damaged")
    yield* Effect.andThen(
      site.orchestrator.destroyVolume(site.volumeOf(id)),
      site.orchestrator.createVolume(site.volumeOf(id)),
    )
  })

  /** Takes a volume from whatever phase it is in to `ready`. A repeat finishes one that was cut off. */
  const ready = Effect.fnUntraced(function* (intent: InstanceIntent) {
    const id = intent.project_id
    const { phase = "ready" } = state.get().volumes[id] ?? {}
    if (phase === "ready") return
    // A drive, or an orchestrator's own storage, can outlive the data directory, and has later data than any backup.
    for (const site of phase === "lost" || phase === "new" ? yield* sites.inUse : [])
      if (yield* site.orchestrator.hasVolume(site.volumeOf(id))) return yield* setPhase(id, "ready", site)
    const site = yield* phase === "lost" ? sites.at(sites.choose(intent) ?? sites.usual.driveId) : sites.ofProject(id)
    if (phase === "new") yield* site.orchestrator.createVolume(site.volumeOf(id))
    else if (phase === "committing")
      yield* Effect.scoped(Effect.flatMap(site.open(id), ({ post }) => post(VolumePath.commit)))
    else yield* bringBack(intent, site)
    yield* setPhase(id, "ready", site)
  })

  return { readListing, ready, setPhase }
})
