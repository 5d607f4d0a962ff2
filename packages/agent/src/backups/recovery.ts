/** How a machine comes by its volumes: new ones, and those of a machine that it replaces. */
import { type InstanceIntent, newId, noKeys, hasAnyKey } from "@roosthub/core/internal/agent"
import { VolumePath } from "@roosthub/core/internal/protocol/transport"
import type { HostState } from "@roosthub/core/model"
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
  const { allowEmpty = false, allowRollback = false, signingKeys = noKeys } = yield* Options
  const { offeredKeys } = yield* Identity
  const state = yield* LocalState
  const sites = yield* Sites
  const stores = yield* BackupStores

  /** A hub that could withhold the old machine's keys could have its own pinned, so the new one does not go on without. */
  const formerKeys = Effect.gen(function* () {
    const found = (yield* Effect.forEach(yield* stores.all, ({ getKeys }) => getKeys)).flatMap((it) => it ?? [])
    const [latest] = found.toSorted((a, b) => b.at - a.at)
    if (latest !== undefined) return latest
    if (hasAnyKey(signingKeys) || allowEmpty)
      return { keys: hasAnyKey(signingKeys) ? noKeys : offeredKeys, own_keys: noKeys }
    return yield* problem(
      "No backup store has anything of this host. Attach its backup drive, or start the agent with --allow-empty.",
    )
  })

  /** Takes on all that the stores list, and what the hub wants besides. None of it is made empty. */
  const readListing = Effect.fnUntraced(function* ({ instances: wanted, storage }: HostState) {
    const { keys: signing_keys, own_keys } = yield* formerKeys
    const listed = (yield* Effect.forEach(yield* stores.all, ({ listIntents }) => listIntents))
      .flat()
      .toSorted((a, b) => b.at - a.at)
    const all = Arr.dedupeWith(
      [...listed, ...wanted.map((intent) => ({ intent, drive_id: null }))],
      (a, b) => a.intent.project_id === b.intent.project_id,
    )
    const createdAt = yield* DateTime.now
    const volumes = all.map(
      ({ intent, drive_id }) =>
        [intent.project_id, newVolume("lost", drive_id ?? sites.usual.driveId, createdAt)] as const,
    )
    yield* state.update((now) => ({
      ...now,
      mode: "running",
      own_keys,
      applied: { ...now.applied, instances: all.map(({ intent }) => intent), storage, signing_keys },
      volumes: Object.fromEntries(volumes),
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

  const isOn = (site: Site, projectId: string) => site.orchestrator.hasVolume(site.volumeOf(projectId))

  const adopt = (site: Site, { project_id, name }: InstanceIntent) =>
    Effect.andThen(
      Effect.logInfo(`Found the volume of "${name}", and took it as it is`),
      setPhase(project_id, "ready", site),
    )

  /**
   * A drive, or an orchestrator's own storage, can outlive the data directory. The volume that the latest backup was taken
   * from is at least as new as that. One anywhere else may be older, and is left alone.
   */
  const replaceLost = Effect.fnUntraced(function* (intent: InstanceIntent) {
    const id = intent.project_id
    const home = yield* Effect.catch(sites.ofProject(id), ({ message }) =>
      allowRollback
        ? Effect.undefined
        : problem(
            `${message}, and may have later data than any backup. Attach it, or start the agent with --allow-rollback`,
          ),
    )
    if (home !== undefined && (yield* isOn(home, id))) return yield* adopt(home, intent)
    const [other] = yield* Effect.filter(yield* sites.inUse, (site) => isOn(site, id))
    if (other !== undefined && (yield* sourcesOf(id, other)).length === 0) return yield* adopt(other, intent)
    // It is written before each backup, and says which drive the volume was on.
    const isTraced = (yield* Effect.forEach(yield* stores.all, ({ hasIntent }) => hasIntent(id))).includes(true)
    const hasDataDrives = state.get().applied.storage.some(({ role }) => role === "data")
    if (hasDataDrives && !isTraced && !allowRollback && (yield* sourcesOf(id, sites.usual)).length > 0)
      return yield* problem(
        "its backups do not say which drive it was on. If none has later data, start the agent with --allow-rollback",
      )
    const chosen = yield* sites.at(sites.choose(intent) ?? sites.usual.driveId)
    const site = (yield* isOn(chosen, id)) ? (home ?? sites.usual) : chosen
    if (yield* isOn(site, id)) return yield* problem("an older volume of it is in the way. Move that aside")
    yield* Effect.andThen(bringBack(intent, site), setPhase(id, "ready", site))
  })

  /** Takes a volume from whatever phase it is in to `ready`. A repeat finishes one that was cut off. */
  const ready = Effect.fnUntraced(function* (intent: InstanceIntent) {
    const id = intent.project_id
    const { phase = "ready" } = state.get().volumes[id] ?? {}
    if (phase === "ready") return
    if (phase === "lost") return yield* replaceLost(intent)
    const site = yield* sites.ofProject(id)
    if (phase === "new") yield* site.orchestrator.createVolume(site.volumeOf(id))
    else if (phase === "filling") yield* bringBack(intent, site)
    else yield* Effect.scoped(Effect.flatMap(site.open(id), ({ post }) => post(VolumePath.commit)))
    yield* setPhase(id, "ready", site)
  })

  return { readListing, ready, setPhase }
})
