import { Context, Effect, Layer } from "effect"
import { isOperator, type Principal } from "../access/can.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { makeExpectBackupsAt } from "../cluster/sharedBackups.ts"
import { Conflict, InvalidInput } from "../Errors.ts"
import { expectNotOnHost } from "../hosts/notOnHost.ts"
import type { UserId } from "../identity/User.ts"
import type { Step } from "../operations/OperationKind.ts"
import { Operations } from "../operations/Operations.ts"
import type { OrgId } from "../orgs/Org.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { type Destination, makeChoosePlacement } from "../placement/choosePlacement.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import type { MoveRequest } from "../placement/Placement.ts"
import { makeVacancy } from "../placement/vacancy.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { Quotas } from "../quotas/Quotas.ts"
import { RegionMoves } from "../regions/RegionMoves.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"
import { canShare } from "../templates/Template.ts"
import { Templates } from "../templates/Templates.ts"
import { makeFences } from "../volumes/Fences.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { makeMoveSteps, type Move } from "./moveSteps.ts"
import type { Project } from "./Project.ts"
import { type Place, placeOf } from "./reseat.ts"

const make = Effect.gen(function* () {
  const orgs = yield* makeOrgStore
  const operations = yield* Operations
  const templates = yield* Templates
  const orchestrators = yield* Orchestrators
  const volumes = yield* makeVolumes
  const guards = yield* makeOrgGuards
  const quotas = yield* Quotas
  const choosePlacement = yield* makeChoosePlacement
  const vacancy = yield* makeVacancy
  const cluster = yield* Cluster
  const expectBackupsAt = yield* makeExpectBackupsAt
  const regionMoves = yield* RegionMoves
  const fences = yield* makeFences
  const control = yield* RuntimeControl
  const steps = yield* makeMoveSteps

  const beginPromotion = yield* operations.define({ ...steps, kind: "promote" })
  const beginDemotion = yield* operations.define({ ...steps, kind: "demote" })
  const beginTransfer = yield* operations.define({ ...steps, kind: "transfer" })
  const beginMove = yield* operations.define({ ...steps, kind: "move" })

  // The backend writes the new database beside the old, and drops it if it is the one that opens the folder next.
  const prepare: Step<Move> = {
    name: "Converting the data",
    weight: 12,
    run: ({ operation }) =>
      Effect.andThen(fences.raise(operation.project_id), control.preparePostgres(operation.project_id)),
  }
  const beginConversion = yield* operations.define({
    ...steps,
    kind: "convert",
    steps: steps.steps.toSpliced(1, 0, prepare),
  })

  const plan = Effect.fnUntraced(function* (project: Project, changes: Partial<Place>, owner_id: UserId | null = null) {
    yield* expectNotOnHost(project)
    const to = { ...placeOf(project), ...changes }
    const target = volumeOf({ ...to, id: project.id })
    // Before anything looks at the target, where a move that is under way has its mover.
    yield* operations.expectNone(project)
    if (!volumes.isSame(volumeOf(project), target)) yield* vacancy.expectVacant(target)
    const move: Move = { from: placeOf(project), from_instance_id: project.instance_id, to, owner_id }
    return move
  })

  const promote = Effect.fn("ProjectMoves.promote")(function* (project: Project) {
    if (project.is_dedicated)
      return yield* new Conflict({
        code: "already_dedicated",
        message: "The project has an instance of its own already.",
      })
    const move = yield* plan(project, { is_dedicated: true })
    return yield* beginPromotion(project, move)
  })

  const demote = Effect.fn("ProjectMoves.demote")(function* (project: Project) {
    if (!project.is_dedicated)
      return yield* new Conflict({
        code: "already_shared",
        message: "The project is on its org's shared instance already.",
      })
    if (!canShare(yield* templates.find(project.template))) {
      const message = `The template "${project.template}" serves one project an instance, so it has no shared one.`
      return yield* new Conflict({ code: "not_supported_by_template", message })
    }
    const move = yield* plan(project, { is_dedicated: false })
    return yield* beginDemotion(project, move)
  })

  /** To the template that its own names: from `lite` to `lite-pg`. There is no way back. */
  const convert = Effect.fn("ProjectMoves.convert")(function* (project: Project) {
    const name = (yield* templates.find(project.template))?.converts_to ?? null
    const target = name === null ? undefined : yield* templates.find(name)
    if (target === undefined) {
      const message = `The project is on "${project.template}"${name === null ? ", which converts to no other" : `, and this hub has no "${name}"`}.`
      return yield* new Conflict({ code: "not_supported_by_template", message })
    }
    const obstacle =
      target.unavailable_reason ?? templates.obstacleOn(orchestrators.named(project.orchestrator), target)
    if (obstacle !== null) {
      return yield* new Conflict({
        code: "template_unavailable",
        message: `"${target.name}" cannot run here, because ${obstacle}.`,
      })
    }
    if (project.status === "archived") {
      return yield* new Conflict({
        code: "project_archived",
        message: "The project is archived. Send it a request first, which brings it back.",
      })
    }
    return yield* beginConversion(project, yield* plan(project, { template: target.name, is_dedicated: true }))
  })

  const transfer = Effect.fn("ProjectMoves.transfer")(function* (caller: Principal, project: Project, org_id: OrgId) {
    if (org_id === project.org_id) return yield* InvalidInput.field("org_id", "is the project's own org")
    const move = yield* plan(project, { org_id }, caller.user.id)
    yield* quotas.roomForCopy(project.id, org_id)
    if (!isOperator(caller)) yield* guards.keepsLimits(project.org_id, org_id)
    return yield* beginTransfer(project, move, () =>
      Effect.all([
        orgs.lock(org_id),
        guards.roomForProject(org_id, { isCounted: true }),
        // An org that is blocked cannot hand its projects on to escape that.
        guards.unlessBlocked(project.org_id),
      ]),
    )
  })

  const moveTo = Effect.fnUntraced(function* (project: Project, { orchestrator, region, site }: Destination) {
    const move = yield* plan(project, { orchestrator, region, site })
    yield* expectBackupsAt(project, site)
    return yield* beginMove(project, move)
  })

  const sharesWith = ({ is_dedicated, org_id }: Project): string | undefined => (is_dedicated ? undefined : org_id)

  /** To another orchestrator, region or hub. */
  const relocate = Effect.fn("ProjectMoves.move")(function* (
    project: Project,
    { drop_backups = false, ...request }: MoveRequest,
  ) {
    yield* expectNotOnHost(project)
    if (Object.keys(request).length === 0)
      return yield* InvalidInput.field("orchestrator", "is required when there is no region or hub")
    if (request.region !== undefined && regionMoves.isAbroad(request.region))
      return yield* regionMoves.move(project, { ...request, region: request.region }, drop_backups)
    const template = yield* templates.get(project.template)
    // It stays in its region, unless the request is for another place.
    const isRegionKept = request.region === undefined && request.hub === undefined && project.region === cluster.region
    const constraints = { sharesWith: sharesWith(project), ...(isRegionKept && { within: cluster.region }) }
    const to = yield* choosePlacement(template, { orchestrator: project.orchestrator, ...request }, constraints)
    if (to.orchestrator !== project.orchestrator || to.region !== project.region || to.site !== project.site)
      return yield* moveTo(project, to)
    const hint = to.hub_id === cluster.id ? "" : " Both hubs reach its volume, and it passes to the one that wakes it."
    return yield* new Conflict({ code: "already_there", message: `The project is there already.${hint}` })
  })

  /** Off this hub's own disk, to another hub of its region. */
  const evacuate = Effect.fnUntraced(function* (project: Project) {
    const constraints = { sharesWith: sharesWith(project), notAt: [project.site], within: cluster.region }
    yield* operations.expectNone(project)
    return yield* moveTo(project, yield* vacancy.choose(project, { orchestrator: project.orchestrator }, constraints))
  })

  return { promote, demote, convert, transfer, move: relocate, evacuate }
})

/** Moves a project to another instance, template, org, orchestrator or hub, with its requests held. */
export class ProjectMoves extends Context.Service<ProjectMoves, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectMoves",
) {
  static readonly layer = Layer.effect(ProjectMoves, make)
}
