import { Context, Effect, Layer, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { makeAlarmStore } from "../alarms/AlarmStore.ts"
import { Audit, ofProject } from "../audit/Audit.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { newId } from "../fields.ts"
import { UserId } from "../identity/User.ts"
import type { StepContext } from "../operations/OperationKind.ts"
import { type Operand, Operations } from "../operations/Operations.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeInsertProject, unknownTemplate } from "../projects/insertProject.ts"
import { ProjectId } from "../projects/Project.ts"
import { makeProjectKeys } from "../projects/ProjectKeys.ts"
import { makeProjectStore } from "../projects/ProjectStore.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { Quotas } from "../quotas/Quotas.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { slugTaken } from "../slug.ts"
import { transaction } from "../store/query.ts"
import { canShare } from "../templates/Template.ts"
import { Templates } from "../templates/Templates.ts"
import { makeConsistentCopy, nothingKnown } from "../volumes/consistentCopy.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes, reporting, volumeMissing } from "../volumes/Volumes.ts"
import { NewFork } from "./Backup.ts"
import { CopyPermits, makeBackupSteps } from "./backupSteps.ts"

const Input = Schema.Struct({ ...NewFork.fields, fork_id: ProjectId, owner_id: UserId })
type ForkContext = StepContext<typeof Input.Type>

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const projects = yield* makeProjectStore
  const projectKeys = yield* makeProjectKeys
  const insert = yield* makeInsertProject
  const operations = yield* Operations
  const volumes = yield* makeVolumes
  const copy = yield* makeConsistentCopy
  const { projectOf, backupOf, read } = yield* makeBackupSteps
  const templates = yield* Templates
  const table = yield* RouteTable
  const feed = yield* ChangeFeed
  const guards = yield* makeOrgGuards
  const quotas = yield* Quotas
  const cluster = yield* Cluster
  const alarms = yield* makeAlarmStore
  const audit = yield* Audit

  const targetOf = Effect.fnUntraced(function* ({ operation, input }: ForkContext) {
    const source = yield* projectOf(operation)
    const is_dedicated = !canShare(yield* templates.find(source.template))
    return volumeOf({ ...source, id: input.fork_id, is_dedicated })
  })

  const copyData = Effect.fnUntraced(function* (context: ForkContext) {
    const source = yield* projectOf(context.operation)
    const target = yield* targetOf(context)
    const backupId = context.input.backup_id ?? source.archive_id
    if (backupId !== null) {
      const checkDatabases = (yield* backupOf(source.id, backupId)).kind === "imported"
      return yield* volumes.fill(target, yield* read(source.id, backupId, context.report), {
        checkDatabases,
      })
    }
    if (source.is_archived || !(yield* volumes.exists(volumeOf(source)))) return yield* volumeMissing()
    const totalBytes = yield* volumes.bytes(volumeOf(source))
    yield* copy(source, {
      take: (exported) => volumes.fill(target, reporting(exported(nothingKnown), totalBytes, context.report)),
      isIncremental: false,
    })
  })

  // The project exists only once its data does, so nobody sees it half made.
  const createProject = Effect.fnUntraced(function* ({ operation, input }: ForkContext) {
    const source = yield* projectOf(operation)
    const template = (yield* templates.find(source.template)) ?? (yield* unknownTemplate(source.template))
    const fields = {
      ...Struct.pick(source, ["idle_timeout_seconds", "passive"]),
      ...Struct.pick(input, ["name", "slug"]),
    }
    const records = [
      insert({ ...source, id: input.fork_id, hub_id: cluster.id }, fields, template, {
        caller: null,
        ownerId: input.owner_id,
        auth: (yield* projectKeys.open(source.id, source.sealed_keys)).auth,
      }),
      Effect.when(alarms.setNow(input.fork_id), alarms.has(source.id)),
      audit.record("project.forked", ofProject(source), Struct.pick(input, ["fork_id", "backup_id"])),
    ]
    if ((yield* projects.find(input.fork_id)) === undefined) yield* transaction(sql, Effect.all(records))
    yield* feed.publish({ _tag: "Project", id: input.fork_id })
  })

  const begin = yield* operations.define({
    kind: "fork",
    input: Input,
    permits: yield* CopyPermits,
    steps: [
      { name: "Copying the data", weight: 20, run: copyData },
      { name: "Creating the project", run: createProject },
    ],
    rollBack: Effect.fnUntraced(function* (context) {
      if ((yield* projects.find(context.input.fork_id)) === undefined) yield* volumes.dropCopy(yield* targetOf(context))
    }),
    result: ({ input }) => Effect.succeed({ project_id: input.fork_id }),
  })

  /** The new project has the source's data, idle and auth settings, and keys, members and secret grants of its own. */
  const create = Effect.fn("Forks.create")(function* (source: Operand, fork: NewFork, owner_id: UserId) {
    yield* guards.roomForProject(source.org_id)
    const backup = fork.backup_id === undefined ? undefined : yield* backupOf(source.id, fork.backup_id)
    yield* quotas.roomForCopy(source.id, source.org_id, backup?.size_bytes)
    if (fork.slug !== undefined && table.findBySlug(fork.slug) !== undefined) return yield* slugTaken(fork.slug)
    return yield* begin(source, { ...fork, fork_id: ProjectId.make(yield* newId), owner_id }, () =>
      fork.backup_id === undefined ? Effect.void : backupOf(source.id, fork.backup_id),
    )
  })

  return { create }
})

export class Forks extends Context.Service<Forks, Effect.Success<typeof make>>()("@roosthub/core/Forks") {
  static readonly layer = Layer.effect(Forks, make)
}
