import { Effect, Option, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofProject } from "../audit/Audit.ts"
import { CopyPermits } from "../backups/backupSteps.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { NotFound } from "../Errors.ts"
import { UserId } from "../identity/User.ts"
import { InstanceId } from "../lifecycle/Instance.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { makeProjectMemberStore } from "../members/MemberStore.ts"
import type { OperationKind, StepContext } from "../operations/OperationKind.ts"
import type { OperationRow } from "../operations/OperationStore.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { unavailable } from "../ports/Orchestrator.ts"
import { projectDeleted } from "../routing/Route.ts"
import { makeSecretStore } from "../secrets/SecretStore.ts"
import { transaction } from "../store/query.ts"
import { nothingKnown } from "../volumes/consistentCopy.ts"
import { makeFences } from "../volumes/Fences.ts"
import { type ProjectVolume, volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes, reporting, volumeMissing } from "../volumes/Volumes.ts"
import { makeProjectStore, type ProjectRow } from "./ProjectStore.ts"
import { makeReseat, Place } from "./reseat.ts"
import { makeRetiredSlugStore } from "./RetiredSlugStore.ts"

const Move = Schema.Struct({
  from: Place,
  from_instance_id: InstanceId,
  to: Place,
  /** The one member that a transfer leaves. */
  owner_id: Schema.NullOr(UserId),
})
export type Move = typeof Move.Type
type MoveContext = StepContext<Move>

const stepsUntilCopied = 2

/** The part of a copy that a move has made, if it is a move that was cut off before it had one as good as the volume. */
export const unfinishedCopyOf = (operation: OperationRow, project: ProjectRow): ProjectVolume | undefined => {
  const isCopied = operation.steps_done >= stepsUntilCopied && operation.error === null
  if (operation.kind !== "move" || operation.finished_at !== null || isCopied) return undefined
  const move = Option.getOrUndefined(Schema.decodeOption(Schema.fromJsonString(Move))(operation.input))
  return move === undefined || move.to.site === project.site ? undefined : volumeOf({ ...move.to, id: project.id })
}

const events: Readonly<Record<string, string>> = {
  promote: "project.promoted",
  demote: "project.demoted",
  move: "project.moved",
  convert: "project.converted",
}

const recorded: Readonly<Record<string, ReadonlyArray<keyof Place>>> = {
  move: ["orchestrator", "region", "site"],
  convert: ["template"],
}

/** The one operation behind promote, demote, transfer, move and convert. */
export const makeMoveSteps = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeProjectStore
  const orgs = yield* makeOrgStore
  const instances = yield* makeInstanceStore
  const members = yield* makeProjectMemberStore
  const secrets = yield* makeSecretStore
  const slugs = yield* makeRetiredSlugStore
  const reseat = yield* makeReseat
  const lifecycle = yield* Lifecycle
  const orchestrators = yield* Orchestrators
  const volumes = yield* makeVolumes
  const fences = yield* makeFences
  const cluster = yield* Cluster
  const audit = yield* Audit

  /** `null` if the data stays where it is. */
  const volumesOf = ({ operation, input }: MoveContext): Readonly<Record<"from" | "to", ProjectVolume>> | null => {
    const from = volumeOf({ ...input.from, id: operation.project_id })
    const to = volumeOf({ ...input.to, id: operation.project_id })
    return volumes.isSame(from, to) ? null : { from, to }
  }

  const moveData = Effect.fnUntraced(function* (context: MoveContext) {
    const { project_id } = context.operation
    yield* fences.raise(project_id)
    const pair = volumesOf(context)
    if (pair === null || (yield* store.find(project_id))?.is_archived === true) return
    const { from, to } = pair
    const isThere = (yield* volumes.exists(from)) || (volumes.canRename(from, to) && (yield* volumes.exists(to)))
    if (!isThere) return yield* volumeMissing()
    if (yield* volumes.rename(from, to)) return
    const parts = volumes.export(from, { ...nothingKnown, is_live: false })
    yield* volumes.fill(to, reporting(parts, yield* volumes.bytes(from), context.report))
  })

  const changeOrg = Effect.fnUntraced(function* (project: ProjectRow, { to: { org_id }, owner_id }: Move) {
    yield* members.removeAll(project.id)
    if (owner_id !== null) yield* members.addOwner(project.id, org_id, owner_id)
    yield* secrets.revokeAllFrom(project.id)
    yield* slugs.setOrg(project.id, org_id)
    yield* audit.record("project.transferred_out", ofProject(project), { org_id })
    yield* audit.record("project.transferred_in", ofProject({ ...project, org_id }), { org_id: project.org_id })
  })

  /** The fence comes down in the commit that moves the project, so a fenced project has not moved. */
  const changeRows = Effect.fnUntraced(function* ({ operation, input }: MoveContext) {
    const { to } = input
    for (const id of new Set([operation.org_id, to.org_id].toSorted())) yield* orgs.lock(id)
    yield* slugs.lock
    const project = (yield* store.lock(operation.project_id)) ?? (yield* NotFound.of("project"))
    if (!project.is_fenced) return
    yield* reseat(project, to, cluster.roll.at(to.site)?.id ?? cluster.id)
    yield* store.setFenced(project.id, false)
    const event = events[operation.kind]
    const details = Struct.pick(to, recorded[operation.kind] ?? [])
    yield* event === undefined ? changeOrg(project, input) : audit.record(event, ofProject(project), details)
  })

  const release = Effect.fnUntraced(function* (context: MoveContext) {
    const { from, from_instance_id: id } = context.input
    const instance = yield* instances.find(id)
    const remains = Effect.mapError(unavailable("The old instance remains"))
    if (instance === undefined) yield* remains(lifecycle.remove(id, projectDeleted))
    else if (instance.orchestrator !== from.orchestrator || instance.site !== from.site)
      yield* remains(orchestrators.named(from.orchestrator).remove(id))
    const pair = volumesOf(context)
    if (pair !== null) yield* volumes.dropCopy(pair.from)
  })

  const rollBack = Effect.fnUntraced(function* (context: MoveContext) {
    const { project_id } = context.operation
    const pair = volumesOf(context)
    if (pair !== null && volumes.canRename(pair.from, pair.to) && !(yield* volumes.exists(pair.from))) {
      if (yield* volumes.exists(pair.to)) yield* volumes.rename(pair.to, pair.from)
      return yield* fences.lift(project_id)
    }
    // First, because the other side may be down, and that may be why the move failed.
    yield* fences.lift(project_id)
    if (pair !== null) yield* volumes.dropCopy(pair.to)
  })

  const kind: Omit<OperationKind<Move>, "kind"> = {
    input: Move,
    permits: yield* CopyPermits,
    needsPermit: (context) => {
      const pair = volumesOf(context)
      return pair !== null && !volumes.canRename(pair.from, pair.to)
    },
    targetOrg: ({ to }) => to.org_id,
    steps: [
      { name: "Draining requests", run: ({ operation }) => fences.raise(operation.project_id) },
      { name: "Moving the data", weight: 6, run: moveData },
      {
        name: "Handing over",
        isIrreversible: true,
        run: (context) =>
          Effect.andThen(transaction(sql, changeRows(context)), fences.lift(context.operation.project_id)),
      },
      { name: "Releasing the old place", run: release },
    ],
    rollBack,
  }
  return kind
})
