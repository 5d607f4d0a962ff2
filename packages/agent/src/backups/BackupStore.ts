/** One place that the host's backups go to. All that is in it is sealed under the host's own key. */
import { BlobStore } from "@roosthub/core"
import {
  chunksPrefix,
  InstanceIntent,
  makeVault,
  type Manifest,
  manifestJson,
  manifestName,
  manifestsPrefix,
  packedJson,
  partsOfBackup,
} from "@roosthub/core/internal/agent"
import { Id, SigningKeys } from "@roosthub/core/model"
import { Effect, Schema, Stream } from "effect"
import { retained } from "./retention.ts"

/** What a new machine has to know of a project, beside its data. `drive_id` is `null` where volumes go by default. */
const Origin = Schema.Struct({ intent: InstanceIntent, drive_id: Schema.NullOr(Schema.String), at: Schema.Finite })
type Origin = typeof Origin.Type
const intentJson = packedJson(Origin)
const intentName = "intent"

const keysJson = packedJson(Schema.Struct({ keys: SigningKeys, own_keys: SigningKeys, at: Schema.Finite }))
const keysName = "signing-keys"

export const makeBackupStore = Effect.fnUntraced(function* (
  id: string,
  blobs: BlobStore["Service"],
  backupKey: string,
) {
  const vault = yield* Effect.provideService(makeVault(backupKey), BlobStore, blobs)
  const host = yield* vault.open("host")
  const areaOf = (projectId: string) => vault.open(`projects/${projectId}`)

  /** Newest first. `damaged` has the ids of those whose manifests do not open. */
  const listBackups = Effect.fnUntraced(function* (projectId: string) {
    const area = yield* areaOf(projectId)
    const backups: Array<Manifest> = []
    const damaged: Array<string> = []
    for (const name of (yield* area.list(manifestsPrefix)).keys()) {
      const bytes = yield* Effect.catchTag(area.get(name), "Conflict", () => Effect.undefined)
      if (bytes === undefined) damaged.push(name.slice(manifestsPrefix.length))
      else backups.push(yield* manifestJson.unpack(bytes))
    }
    return {
      backups: backups.toSorted((a, b) => b.created_at.epochMilliseconds - a.created_at.epochMilliseconds),
      damaged,
    }
  })

  /** Manifests go first, since a recovery believes those that it finds. */
  const keepOnly = Effect.fnUntraced(function* (projectId: string, isNeeded: (name: string) => boolean) {
    const area = yield* areaOf(projectId)
    const unneeded = [...(yield* area.list("")).keys()].filter((name) => !isNeeded(name))
    yield* area.remove(unneeded.filter((name) => name.startsWith(manifestsPrefix)))
    yield* area.remove(unneeded.filter((name) => !name.startsWith(manifestsPrefix)))
  })

  /** Gives the backups that stay. Run it while no backup is being taken. */
  const prune = Effect.fnUntraced(function* (projectId: string, spared: string | undefined) {
    const { backups, damaged } = yield* listBackups(projectId)
    const wanted = retained(backups)
    const kept = backups.filter((it) => wanted.includes(it) || it.id === spared)
    const needed = new Set([
      intentName,
      ...kept.flatMap(({ id, chunks }) => [manifestName(id), ...chunks.map(({ pack }) => pack)]),
    ])
    yield* keepOnly(
      projectId,
      (name) =>
        needed.has(name) || damaged.some((id) => name === manifestName(id) || name.startsWith(chunksPrefix(id))),
    )
    return kept
  })

  /** By the store's own listing. One that does not open is left to the hub's desired state to name. */
  const listIntents = Effect.gen(function* () {
    const keys = yield* Stream.runCollect(Stream.map(blobs.list("projects/"), ({ key }) => key.split("/")))
    const intents: Array<Origin> = []
    for (const [, projectId, name] of keys) {
      if (name !== intentName || !Schema.is(Id)(projectId)) continue
      const bytes = yield* Effect.catchTag(
        (yield* areaOf(projectId)).get(intentName),
        "Conflict",
        () => Effect.undefined,
      )
      if (bytes !== undefined) intents.push(yield* intentJson.unpack(bytes))
    }
    return intents
  })

  return {
    /** `hub`, or a drive's. */
    id,
    areaOf,
    listBackups,
    listIntents,
    hasIntent: (projectId: string) =>
      Effect.flatMap(areaOf(projectId), (area) =>
        Effect.catchTag(Effect.as(area.get(intentName), true), "Conflict", () => Effect.succeed(false)),
      ),
    prune,
    read: (projectId: string, manifest: Manifest) =>
      Effect.flatMap(areaOf(projectId), (area) => partsOfBackup(area, manifest)),
    removeAll: (projectId: string) => keepOnly(projectId, () => false),
    putIntent: Effect.fnUntraced(function* (intent: InstanceIntent, drive_id: string | null) {
      yield* (yield* areaOf(intent.project_id)).put(
        intentName,
        yield* intentJson.pack({ intent, drive_id, at: Date.now() }),
      )
    }),
    putKeys: (keys: SigningKeys, own_keys: SigningKeys) =>
      Effect.flatMap(keysJson.pack({ keys, own_keys, at: Date.now() }), (bytes) => host.put(keysName, bytes)),
    getKeys: Effect.catchTag(Effect.flatMap(host.get(keysName), keysJson.unpack), "Conflict", () => Effect.undefined),
  }
})

export type BackupStore = Effect.Success<ReturnType<typeof makeBackupStore>>
