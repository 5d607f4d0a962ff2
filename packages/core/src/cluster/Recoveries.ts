import { Context, DateTime, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofProject } from "../audit/Audit.ts"
import { bestOf, makeBackupStore } from "../backups/BackupStore.ts"
import { makeRepository } from "../backups/Repository.ts"
import { Conflict, NotFound } from "../Errors.ts"
import { hostOf } from "../hosts/names.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { makeOperationStore } from "../operations/OperationStore.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import type { PlacementRequest } from "../placement/Placement.ts"
import { makeVacancy } from "../placement/vacancy.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { unfinishedCopyOf } from "../projects/moveSteps.ts"
import type { ProjectId } from "../projects/Project.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { makeReseat, placeOf } from "../projects/reseat.ts"
import { inBatches } from "../store/inBatches.ts"
import { transaction } from "../store/query.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { makeCloseMoves } from "./closeMoves.ts"
import { Cluster } from "./Cluster.ts"
import type { Hub, Recovery, RecoveryRequest } from "./Hub.ts"
import { makePingHub } from "./hubCalls.ts"
import { makeHubStore } from "./HubStore.ts"
import type { Member } from "./Member.ts"

const conflict = (code: string, message: string): Conflict => new Conflict({ code, message })

const notStranded = (owner?: Member): Conflict => {
  const remedy =
    owner?.is_live === false && owner.is_alone
      ? `To have it taken over as it is: roost hubs recover ${owner.name}`
      : "Restore a backup, or move the project."
  return conflict("not_stranded", `A hub that is up reaches the project's volume. ${remedy}`)
}

const abandoned = { code: "hub_lost", message: "The hub that ran the operation was lost." }

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const cluster = yield* Cluster
  const hubs = yield* makeHubStore
  const store = yield* makeProjectStore
  const orgs = yield* makeOrgStore
  const instances = yield* makeInstanceStore
  const operations = yield* makeOperationStore
  const backups = yield* makeBackupStore
  const repository = yield* makeRepository
  const volumes = yield* makeVolumes
  const vacancy = yield* makeVacancy
  const ping = yield* makePingHub
  const closeMoves = yield* makeCloseMoves
  const reseat = yield* makeReseat
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const isStranded = ({ site, orchestrator }: ProjectRow): boolean =>
    hostOf({ orchestrator }) === null &&
    !cluster.roll.all().some((hub) => hub.is_live && hub.sites[orchestrator] === site)

  /** One that ran alone goes on serving without the store, so the end of its lease proves nothing. */
  const expectSilent = Effect.fnUntraced(function* (hub: Member | undefined) {
    if (hub === undefined || hub.is_live || !hub.is_alone || !(yield* Effect.isSuccess(ping(hub)))) return
    const message = `The hub "${hub.name}" is cut off from the database, but still serves. Mend that, or stop it first.`
    return yield* conflict("hub_is_up", message)
  })

  const backupOf = Effect.fnUntraced(function* ({ id, slug, archive_id }: ProjectRow, mayBeEmpty: boolean) {
    const all = (yield* backups.listAll(id)).filter(({ is_complete }) => is_complete)
    const present = yield* Effect.filter(all, (it) => repository.has(id, it.id))
    const backup = present.find((it) => it.id === archive_id) ?? bestOf(present)
    if (backup !== undefined || mayBeEmpty) return backup
    const giveUp = `To give its data up: roost projects recover ${slug} --allow-empty`
    return yield* all.length === 0
      ? conflict("no_backup", `It has no backup. ${giveUp}`)
      : conflict("backup_missing", `Its backups are not in this hub's blob store. Copy them there. ${giveUp}`)
  })

  const destinationOf = Effect.fnUntraced(function* (project: ProjectRow, request: PlacementRequest) {
    const operation = yield* operations.findLatest(project.id)
    const leftover = operation && unfinishedCopyOf(operation, project)
    if (leftover !== undefined && cluster.roll.at(leftover.site)?.is_live === true) yield* volumes.destroy(leftover)
    // A project leaves its region only if the operator says so.
    const isOpen = request.region === undefined && request.hub === undefined && project.region !== null
    const sharesWith = project.is_dedicated ? undefined : project.org_id
    return yield* vacancy.choose(project, { ...request, ...(isOpen && { region: project.region }) }, { sharesWith })
  })

  const recover = Effect.fnUntraced(function* (seen: ProjectRow, { allow_empty = false, ...request }: RecoveryRequest) {
    const backup = yield* backupOf(seen, allow_empty)
    const to = yield* destinationOf(seen, request)
    const change = Effect.gen(function* () {
      yield* orgs.lock(seen.org_id)
      const project = (yield* store.lock(seen.id)) ?? (yield* NotFound.of("project"))
      const owner = cluster.roll.find((yield* instances.lock(project.instance_id))?.hub_id ?? "")
      // An owner that is up has been started without the orchestrator.
      const isReleased =
        owner === undefined ||
        owner.sites[project.orchestrator] !== project.site ||
        (yield* hubs.fenceOff(owner.id, true))
      if (project.site !== seen.site || !isReleased) return yield* notStranded()
      yield* operations.failOpen({ project_id: project.id }, abandoned, yield* DateTime.now)
      yield* reseat(project, { ...placeOf(project), ...to }, to.hub_id)
      yield* store.markArchived(project.id, backup?.id ?? null)
      yield* store.setFenced(project.id, false)
      yield* audit.record("project.recovered", ofProject(project), {
        backup_id: backup?.id ?? null,
        from: project.site,
      })
    })
    yield* Effect.ensuring(transaction(sql, change), feed.publish({ _tag: "Project", id: seen.id }))
    const recovery: Recovery = {
      project_id: seen.id,
      slug: seen.slug,
      backed_up_at: backup?.created_at ?? null,
      error: null,
    }
    return recovery
  })

  /** One that is left with no data can then be deleted or have a tar imported. */
  const recoverProject = Effect.fn("Recoveries.project")(function* (id: ProjectId, request: RecoveryRequest) {
    yield* cluster.refresh
    const project = (yield* store.find(id)) ?? (yield* NotFound.of("project"))
    const owner = cluster.roll.find((yield* instances.find(project.instance_id))?.hub_id ?? "")
    if (!isStranded(project)) return yield* notStranded(owner)
    yield* expectSilent(owner)
    return yield* recover(project, request)
  })

  /** A project with no backup stays. What other hubs can reach is not restored: they take it over. */
  const recoverHub = Effect.fn("Recoveries.hub")(function* ({ id, name }: Hub) {
    yield* expectSilent(cluster.roll.find(id))
    if (id === cluster.id || !(yield* hubs.fenceOff(id, true)))
      return yield* conflict(
        "hub_is_up",
        `The hub "${name}" is up, or its lease has not yet run out. Drain it, or try again once it shows as down.`,
      )
    yield* Effect.andThen(feed.publish({ _tag: "Hubs" }), cluster.refresh)
    yield* closeMoves(id)
    const recoveries: Array<Recovery> = []
    const attempt = (project: ProjectRow) =>
      recover(project, {}).pipe(
        Effect.catch(({ message }) =>
          Effect.succeed({ project_id: project.id, slug: project.slug, backed_up_at: null, error: message }),
        ),
        Effect.map((recovery) => recoveries.push(recovery)),
      )
    yield* inBatches(
      (cursor) => instances.listOwned(id, cursor),
      (instance) => instance.id,
      (instance) =>
        Effect.flatMap(store.listOn(instance.id), (projects) => Effect.forEach(projects.filter(isStranded), attempt)),
    )
    return recoveries
  }, Effect.uninterruptible)

  return { project: recoverProject, hub: recoverHub }
})

/**
 * Gives a project whose volume is out of every hub's reach a new place, as archived, so that its next request fetches
 * its latest backup. Nothing does this but an operator's word, and the old volume is never touched.
 */
export class Recoveries extends Context.Service<Recoveries, Effect.Success<typeof make>>()(
  "@roosthub/core/Recoveries",
) {
  static readonly layer = Layer.effect(Recoveries, make)
}
