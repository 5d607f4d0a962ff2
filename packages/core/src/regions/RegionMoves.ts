import { Context, Effect, Layer, Schedule, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofProject } from "../audit/Audit.ts"
import { CopyPermits, makeBackupSteps } from "../backups/backupSteps.ts"
import { makeBackupStore } from "../backups/BackupStore.ts"
import { makeRepository } from "../backups/Repository.ts"
import type { Call } from "../calls/Call.ts"
import { makeSendCall } from "../calls/sendCall.ts"
import { makeDomainStore } from "../domains/DomainStore.ts"
import { Conflict, InvalidInput } from "../Errors.ts"
import { InstanceId } from "../lifecycle/Instance.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { StepContext, StepError } from "../operations/OperationKind.ts"
import { Operations } from "../operations/Operations.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { Placement, type PlacementRequest } from "../placement/Placement.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { unavailable } from "../ports/Orchestrator.ts"
import type { Project } from "../projects/Project.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { Place, placeOf } from "../projects/reseat.ts"
import { makeRetiredSlugStore } from "../projects/RetiredSlugStore.ts"
import { projectDeleted } from "../routing/Route.ts"
import { makeSecretStore } from "../secrets/SecretStore.ts"
import { transaction } from "../store/query.ts"
import { nothingKnown } from "../volumes/consistentCopy.ts"
import { makeFences } from "../volumes/Fences.ts"
import type { Parts } from "../volumes/partStreams.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes, reporting, volumeMissing } from "../volumes/Volumes.ts"
import { makeDirectory } from "./directory.ts"
import { makeDossiers } from "./dossiers.ts"
import { Federation } from "./Federation.ts"
import { MoveCalls } from "./regionCalls.ts"
import { makeOwnRegions } from "./Regions.ts"

const Input = Schema.Struct({ region: Schema.String, from: Place, from_instance_id: InstanceId, to: Placement })
type MoveContext = StepContext<typeof Input.Type>

const sourceOf = ({ operation, input }: MoveContext) => volumeOf({ ...input.from, id: operation.project_id })
const targetOf = ({ operation, input }: MoveContext) => ({
  region: input.region,
  volume: volumeOf({ ...input.from, ...input.to, id: operation.project_id }),
})

const isUnanswered = ({ _tag }: StepError): boolean => _tag === "Unavailable"

const cannotTravel = (message: string): Conflict => new Conflict({ code: "cannot_leave_region", message })

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeProjectStore
  const orgs = yield* makeOrgStore
  const instances = yield* makeInstanceStore
  const slugs = yield* makeRetiredSlugStore
  const domains = yield* makeDomainStore
  const secrets = yield* makeSecretStore
  const backups = yield* makeBackupStore
  const repository = yield* makeRepository
  const { projectOf } = yield* makeBackupSteps
  const dossiers = yield* makeDossiers
  const directory = yield* makeDirectory
  const volumes = yield* makeVolumes
  const fences = yield* makeFences
  const { coordinator, regions } = yield* Federation
  const ownRegions = yield* makeOwnRegions
  const operations = yield* Operations
  const lifecycle = yield* Lifecycle
  const feed = yield* ChangeFeed
  const audit = yield* Audit
  const send = yield* makeSendCall

  const ask = Effect.fnUntraced(function* <In extends { readonly region: string }, Out>(
    call: Call<In, Out>,
    input: In,
    parts?: Parts,
  ) {
    const link = coordinator ?? regions().get(input.region) ?? (yield* InvalidInput.field("region", "has been removed"))
    return yield* send(link, call, input, parts === undefined ? { timeout: "5 minutes" } : { parts })
  })

  const copyData = Effect.fnUntraced(function* (context: MoveContext) {
    yield* fences.raise(context.operation.project_id)
    const source = sourceOf(context)
    if (!(yield* volumes.exists(source))) return yield* volumeMissing()
    const parts = volumes.export(source, { ...nothingKnown, is_live: false })
    yield* ask(MoveCalls.fill, targetOf(context), reporting(parts, yield* volumes.bytes(source), context.report))
  })

  const removeRows = Effect.fnUntraced(function* (project: ProjectRow, region: string) {
    yield* Effect.andThen(orgs.lock(project.org_id), slugs.lock)
    yield* slugs.removeAllOf(project.id)
    yield* store.remove(project.id)
    yield* instances.removeIfUnused(project.instance_id)
    yield* audit.record("project.moved_out", ofProject(project), { region })
  })

  /** Without an answer it may have arrived. Only a refusal, or the region's removal, lets the move be undone. */
  const arrive = Effect.fnUntraced(
    function* ({ operation, input: { region, to } }: MoveContext) {
      const dossier = yield* dossiers.read(yield* projectOf(operation))
      yield* ask(MoveCalls.arrive, { region, move_id: operation.id, dossier, placement: to })
    },
    Effect.tapError(({ message }) => Effect.logWarning(`A project has not arrived in its new region: ${message}`)),
    Effect.retry({ while: isUnanswered, schedule: Schedule.spaced("2 seconds") }),
  )

  /** The project stays fenced here until its rows go, so only the other region can write from the arrival on. */
  const handOver = Effect.fnUntraced(function* ({ operation: { project_id }, input: { region } }: MoveContext) {
    const project = yield* store.find(project_id)
    if (project !== undefined) {
      const retired = yield* slugs.listRedirects([project_id])
      yield* directory.settle(
        region,
        project_id,
        [project, ...retired].map(({ slug }) => slug),
      )
      yield* transaction(sql, removeRows(project, region))
    }
    yield* feed.publish({ _tag: "Project", id: project_id })
  })

  const release = Effect.fnUntraced(function* (context: MoveContext) {
    const id = context.input.from_instance_id
    if ((yield* instances.find(id)) === undefined)
      yield* Effect.mapError(lifecycle.remove(id, projectDeleted), unavailable("The old instance remains"))
    yield* volumes.dropCopy(sourceOf(context))
    yield* repository.removeAll(context.operation.project_id)
  })

  const begin = yield* operations.define({
    kind: "region_move",
    input: Input,
    permits: yield* CopyPermits,
    steps: [
      { name: "Draining requests", run: ({ operation }) => fences.raise(operation.project_id) },
      { name: "Moving the data", weight: 12, run: copyData },
      { name: "Waiting for the other region to take it", run: arrive },
      { name: "Handing over", isIrreversible: true, run: handOver },
      { name: "Releasing the old place", run: release },
    ],
    rollBack: (context) =>
      Effect.andThen(
        fences.lift(context.operation.project_id),
        ask(MoveCalls.drop, targetOf(context)).pipe(
          Effect.retry({ while: isUnanswered, schedule: Schedule.exponential("500 millis"), times: 7 }),
          Effect.catch(({ message }) => Effect.logError(`A copy may remain in ${context.input.region}. ${message}`)),
        ),
      ),
  })

  const expectFreeToGo = Effect.fnUntraced(function* ({ id, is_archived }: ProjectRow, dropsBackups: boolean) {
    if (is_archived) return yield* cannotTravel("The project is archived. Send it a request first.")
    if ((yield* domains.list(id)).length > 0)
      return yield* cannotTravel(
        "Its custom domains lead to this region. Remove them, and add them again after the move.",
      )
    if ((yield* secrets.listGrantedTo([id])).length > 0)
      return yield* cannotTravel(
        "Secrets stay in their region. Revoke the project's, and set them again after the move.",
      )
    if (!dropsBackups && (yield* backups.listAll(id)).length > 0)
      return yield* cannotTravel(
        "Its backups cannot follow it. Download those that you need, and set drop_backups (--drop-backups).",
      )
  })

  const move = Effect.fn("RegionMoves.move")(function* (
    project: Project,
    request: PlacementRequest & { readonly region: string },
    dropsBackups: boolean,
  ) {
    if (request.hub !== undefined) return yield* InvalidInput.field("hub", "cannot be chosen in another region")
    yield* operations.expectNone(project)
    yield* expectFreeToGo(yield* projectOf({ project_id: project.id }), dropsBackups)
    const { region, orchestrator = null } = request
    const to = yield* ask(MoveCalls.welcome, { region, project, orchestrator })
    const input = { region, from: placeOf(project), from_instance_id: project.instance_id, to }
    return yield* begin(project, input, (locked) => expectFreeToGo(locked, dropsBackups))
  })

  /** Whether a region has another store. */
  const isAbroad = (region: string): boolean =>
    coordinator === null ? regions().has(region) : !ownRegions().includes(region)

  return { isAbroad, move }
})

/** Moves a project to a cluster with another store, with its requests held. */
export class RegionMoves extends Context.Service<RegionMoves, Effect.Success<typeof make>>()(
  "@roosthub/core/RegionMoves",
) {
  static readonly layer = Layer.effect(RegionMoves, make)
}
