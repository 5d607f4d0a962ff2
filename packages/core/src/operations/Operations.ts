import { Context, DateTime, Effect, FiberMap, Layer, Schedule, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Actor, Audit, ofProject } from "../audit/Audit.ts"
import { absenceOf } from "../cluster/absence.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { Conflict, NotFound, Unavailable } from "../Errors.ts"
import { newId } from "../fields.ts"
import { expectNotOnHost } from "../hosts/notOnHost.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { pageOf, type PageRequest } from "../Page.ts"
import type { Project, ProjectId } from "../projects/Project.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { transaction } from "../store/query.ts"
import { type Operation, OperationId } from "./Operation.ts"
import type { OperationKind, StepError } from "./OperationKind.ts"
import { makeOperationStore, type OperationRow } from "./OperationStore.ts"
import { makeRunOperation } from "./runOperation.ts"

export type Operand = Pick<Project, "id" | "org_id" | "instance_id" | "slug" | "orchestrator" | "region" | "site">

const whereabouts = ["org_id", "instance_id", "orchestrator", "region", "site"] as const

const inProgress = (kind = "another operation"): Conflict =>
  new Conflict({
    code: "operation_in_progress",
    message: `The project is busy (${kind}), and runs one operation at a time. Wait for that to finish.`,
  })

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeOperationStore
  const projects = yield* makeProjectStore
  const run = yield* makeRunOperation
  const audit = yield* Audit
  const cluster = yield* Cluster
  const instances = yield* makeInstanceStore
  const resumers: Array<Effect.Effect<void, Unavailable>> = []

  /** The instance cannot change hands from here until its operation has ended. */
  const expectOwn = Effect.fnUntraced(function* ({ instance_id, slug, site }: ProjectRow) {
    const hubId = (yield* instances.lock(instance_id))?.hub_id ?? cluster.id
    if (hubId === cluster.id && cluster.lease.isHeld) return
    const { code, reason } = absenceOf(cluster, { hubId, site })
    return yield* new Unavailable({ code, message: `Project "${slug}" ${reason}` })
  })

  /** Resumes the open operations of a kind, and returns the function that begins a new one. */
  const define = Effect.fnUntraced(function* <Input>(definition: OperationKind<Input>) {
    const { kind } = definition
    const fibers = yield* FiberMap.make<OperationId>()
    const fork = yield* FiberMap.runtime(fibers)()
    const launch = (row: OperationRow): void =>
      void fork(row.id, cluster.fenced(run(row, definition)), { onlyIfMissing: true })
    // One that ends just now must not be launched again from a row that was read before.
    const resume = Effect.suspend(() => {
      const running = new Set(Array.from(fibers, ([id]) => id))
      return Effect.map(store.listOpen(kind, cluster.id), (rows) =>
        rows.filter(({ id }) => !running.has(id)).forEach(launch),
      )
    })
    resumers.push(resume)
    yield* cluster.terms.during(
      Effect.andThen(
        Effect.acquireRelease(FiberMap.clear(fibers), () => FiberMap.clear(fibers)),
        resume,
      ),
    )

    const runIfStored = (id: OperationId): Effect.Effect<void> =>
      Effect.retry(store.find(id), Schedule.spaced("1 second")).pipe(
        Effect.delay("1 second"),
        Effect.orDie,
        Effect.flatMap((row) =>
          row?.hub_id === cluster.id && row.finished_at === null ? cluster.fenced(run(row, definition)) : Effect.void,
        ),
      )

    const insert = Effect.fnUntraced(function* (
      seen: Operand,
      row: OperationRow,
      alongside: (project: ProjectRow) => Effect.Effect<unknown, StepError>,
    ) {
      const project = (yield* projects.lock(seen.id)) ?? (yield* NotFound.of("project"))
      // The caller's rights and the input were worked out for where the project was.
      if (whereabouts.some((field) => project[field] !== seen[field])) return yield* inProgress()
      if (project.is_deleting && kind !== "delete")
        return yield* new Conflict({ code: "project_deleting", message: "The project is being deleted." })
      if (kind !== "delete") yield* expectNotOnHost(project)
      yield* expectOwn(project)
      if (!(yield* store.insert(row))) {
        const open = yield* store.findLatest(project.id)
        return open?.kind === kind && definition.isJoinable === true ? open : yield* inProgress(open?.kind)
      }
      yield* alongside(project)
      if (row.user_id !== null) yield* audit.record("operation.begun", ofProject(project), { kind, id: row.id })
      return row
    })

    /** `alongside` gets the locked project, and commits together with the operation's record or refuses it. */
    return Effect.fnUntraced(function* (
      project: Operand,
      input: Input,
      alongside: (project: ProjectRow) => Effect.Effect<unknown, StepError> = () => Effect.void,
    ) {
      const draft: OperationRow = {
        id: OperationId.make(yield* newId),
        kind,
        org_id: project.org_id,
        project_id: project.id,
        target_org_id: definition.targetOrg?.(input) ?? null,
        user_id: (yield* Actor)?.id ?? null,
        status: "pending",
        steps_done: 0,
        hub_id: cluster.id,
        site: project.site,
        step: null,
        progress: 0,
        input: yield* Effect.orDie(Schema.encodeEffect(Schema.fromJsonString(definition.input))(input)),
        result: null,
        error: null,
        created_at: yield* DateTime.now,
        finished_at: null,
      }
      const row = yield* Effect.tapError(transaction(sql, insert(project, draft, alongside)), ({ _tag }) =>
        Effect.sync(() => {
          // The commit may have gone through, and an open operation that nobody runs would block its project.
          if (_tag === "Unavailable") fork(draft.id, runIfStored(draft.id))
        }),
      )
      if (row === draft) launch(row)
      const begun: Operation = row
      return begun
    }, Effect.uninterruptible)
  })

  /** What is changed in a project on its way to another store would be left behind. */
  const expectNotLeaving = Effect.fnUntraced(function* (id: ProjectId) {
    const latest = yield* store.findLatest(id)
    if (latest?.kind !== "region_move" || latest.finished_at !== null) return
    const message = "The project is moving to another region. Try again when it has arrived."
    return yield* new Unavailable({ code: "project_moving", message })
  })

  const get = Effect.fnUntraced(function* (id: OperationId) {
    const operation: Operation = (yield* store.find(id)) ?? (yield* NotFound.of("operation"))
    return operation
  })

  const list = (projectId: ProjectId, page: PageRequest) =>
    Effect.map(store.list(projectId, page), (rows: ReadonlyArray<Operation>) => pageOf(rows, page, ({ id }) => id))

  /** Waits for an operation to end, either way. */
  const finished = ({ id }: Operation) =>
    Effect.repeat(get(id), { until: ({ finished_at }) => finished_at !== null, schedule: Schedule.spaced("50 millis") })

  const expectNone = Effect.fnUntraced(function* ({ id }: Operand) {
    const latest = yield* store.findLatest(id)
    if (latest?.finished_at === null) return yield* inProgress(latest.kind)
  })

  /** Goes on with those that this hub has taken over. */
  const resume = Effect.suspend(() => Effect.all(resumers, { discard: true }))

  return { define, resume, expectNone, expectNotLeaving, get, list, finished }
})

/** Changes of several steps, stored so that they go on after a crash. A project has one open at a time. */
export class Operations extends Context.Service<Operations, Effect.Success<typeof make>>()(
  "@roosthub/core/Operations",
) {
  static readonly layer = Layer.effect(Operations, make)
}
