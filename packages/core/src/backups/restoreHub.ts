/** Rebuilds a hub's store from the blob store, on a machine that may have none of its volumes. */
import { DateTime, Effect, Option, type Redacted, Stream } from "effect"
import { SqlClient } from "effect/sql"
import { makeHubStore } from "../cluster/HubStore.ts"
import { reaches, sitesOf } from "../cluster/Member.ts"
import { relabel } from "../cluster/relabel.ts"
import { hostOf } from "../hosts/names.ts"
import { makeOperationStore } from "../operations/OperationStore.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { makeReseat, placeOf } from "../projects/reseat.ts"
import { refuse } from "../refuse.ts"
import { makeCipher } from "../secrets/Cipher.ts"
import { loadStore } from "../store/dump.ts"
import { inBatches } from "../store/inBatches.ts"
import { transaction } from "../store/query.ts"
import { makeSettingStore } from "../store/SettingStore.ts"
import { makeFindData } from "../volumes/findData.ts"
import type { ProjectVolume } from "../volumes/ProjectVolume.ts"
import { bestOf, makeBackupStore } from "./BackupStore.ts"
import { hubArea, indexJson, type Label, listHubBackups, pageJson } from "./HubBackups.ts"
import { manifestsPrefix, summaryOf } from "./Manifest.ts"
import { makeRepository } from "./Repository.ts"
import { backupKeyOwner, makeVault, Vault } from "./Vault.ts"

export interface HubRestoreOptions {
  readonly masterKey: Redacted.Redacted<Uint8Array>
  /** The id of the data directory. It gives way to the lost hub's, unless the store had several hubs. */
  readonly hubId: string
  /** The newest by default. */
  readonly backupId?: string | undefined
}

export interface RecoveredProject {
  readonly slug: string
  /** `backup`: it is archived, and its first request fetches its data. `none`: there is nothing to fetch.
   * `hub`: it is on another hub of the store. */
  readonly data: "volume" | "backup" | "none" | "hub"
  readonly backed_up_at: DateTime.Utc | null
}

const choose = Effect.fnUntraced(function* (backupId: string | undefined) {
  const labels = yield* listHubBackups
  const listed = (some: ReadonlyArray<Label>): string =>
    some.map(({ id, created_at }) => `\n  ${id}  ${DateTime.formatIso(created_at)}`).join("")
  const [newest] = labels
  if (newest === undefined)
    return yield* refuse("The blob store has no backup of a hub. Give the old hub's blob store.")
  if (backupId !== undefined)
    return (
      labels.find(({ id }) => id === backupId) ??
      (yield* refuse(`There is no backup ${backupId}. These exist:${listed(labels)}`))
    )
  if (labels.every(({ lineage }) => lineage === newest.lineage)) return newest
  return yield* refuse(`Several hubs have used this blob store. Name one of these backups:${listed(labels)}`)
})

/** Makes the function that brings a project's rows in line with the blob store and the disk, which may both be newer. */
const makeRecover = Effect.fnUntraced(function* (hubId: string) {
  const projects = yield* makeProjectStore
  const store = yield* makeBackupStore
  const repository = yield* makeRepository
  const reseat = yield* makeReseat

  const relist = Effect.fnUntraced(function* ({ id: project_id }: ProjectRow) {
    const names = [...(yield* (yield* repository.areaOf(project_id)).list(manifestsPrefix)).keys()]
    const unlisted = new Set(names.map((name) => name.slice(manifestsPrefix.length)))
    for (const { id, is_complete } of yield* store.listAll(project_id))
      if (!is_complete || !unlisted.delete(id)) yield* store.remove(id)
    for (const id of unlisted) {
      yield* repository.manifestOf(project_id, id).pipe(
        Effect.flatMap((manifest) => store.put({ ...summaryOf(manifest), project_id, is_complete: true, stamp: null })),
        Effect.catchTag("Conflict", ({ message }) => Effect.logWarning(`Backup ${id} is left out. ${message}`)),
      )
    }
    return yield* store.listAll(project_id)
  })

  return Effect.fnUntraced(function* (project: ProjectRow, found: ProjectVolume | null | "elsewhere") {
    const best = bestOf(yield* relist(project))
    const recovered = (data: RecoveredProject["data"]): RecoveredProject => ({
      slug: project.slug,
      data,
      backed_up_at: best?.created_at ?? null,
    })
    yield* projects.setFenced(project.id, false)
    if (found === "elsewhere") return recovered("hub")
    const hasVolume = found !== null
    if (hasVolume)
      yield* reseat(
        project,
        {
          ...placeOf(project),
          orchestrator: found.orchestrator,
          region: found.region,
          site: found.site,
          is_dedicated: !found.isShared,
        },
        hubId,
      )

    yield* hasVolume
      ? projects.markPresent(project.id, yield* DateTime.now)
      : projects.markArchived(project.id, best?.id ?? null)
    return recovered(hasVolume ? "volume" : best === undefined ? "none" : "backup")
  })
})

const settle = Effect.fnUntraced(function* (ownId: string) {
  const projects = yield* makeProjectStore
  const hubs = yield* makeHubStore
  const orchestrators = (yield* Orchestrators).all
  yield* hubs.endAll
  const members = yield* hubs.listUncommitted
  // The lost hub's instances are marked with its id, and are the new one's to take over.
  const hubId =
    members.length > 1 ? ownId : (members[0]?.id ?? (yield* (yield* makeSettingStore).get("hub_id")) ?? ownId)
  yield* relabel({ id: hubId, region: members.find(({ id }) => id === hubId)?.region ?? null }, orchestrators, members)
  const isInReach = (project: ProjectRow): boolean =>
    hostOf(project) === null && (members.length <= 1 || reaches({ sites: sitesOf(orchestrators, hubId) }, project.site))
  const recover = yield* makeRecover(hubId)
  const error = { code: "hub_restored", message: "The hub was restored from a backup. Begin the operation again." }
  yield* (yield* makeOperationStore).failOpen("all", error, yield* DateTime.now)
  const all: Array<ProjectRow> = []
  yield* inBatches(
    projects.listAfter,
    ({ id }) => id,
    (project) => Effect.sync(() => all.push(project)),
  )
  const recovered: Array<RecoveredProject> = []
  const recoverOrg = Effect.fnUntraced(function* (own: ReadonlyArray<ProjectRow>) {
    const findData = yield* makeFindData(hubId)
    for (const project of own)
      recovered.push(yield* recover(project, isInReach(project) ? yield* findData(project) : "elsewhere"))
  }, Effect.scoped)
  yield* Effect.forEach(Map.groupBy(all, ({ org_id }) => org_id).values(), recoverOrg)
  return { hub_id: hubId, projects: recovered }
})

/** The store must be empty. It stays so unless the whole restore succeeds. No hub may be running on it. */
export const restoreHub = Effect.fn("restoreHub")(
  function* ({ masterKey, hubId, backupId }: HubRestoreOptions) {
    const { id, created_at, backup_key } = yield* choose(backupId)
    const key = yield* (yield* makeCipher(masterKey)).tryOpen(backup_key, backupKeyOwner)
    if (Option.isNone(key)) return yield* refuse(`The master key is not the one that the hub had at backup ${id}.`)
    const vault = yield* makeVault(key.value)
    const area = yield* vault.open(hubArea)
    const index = yield* indexJson.unpack(yield* area.get(`${id}/index`))
    const pages = Stream.mapEffect(Stream.range(0, index.pages - 1), (n) =>
      Effect.flatMap(area.get(`${id}/${n}`), pageJson.unpack),
    )
    const restore = Effect.andThen(
      loadStore(index.schema_version, pages),
      Effect.provideService(settle(hubId), Vault, vault),
    )
    return { id, created_at, ...(yield* transaction(yield* SqlClient.SqlClient, restore, "1 day")) }
  },
  Effect.mapError(({ message }) => refuse(message)),
)
