import { Context, DateTime, Effect, Layer, Schema } from "effect"
import { Audit, ofProject } from "../audit/Audit.ts"
import { Conflict, NotFound } from "../Errors.ts"
import { newId } from "../fields.ts"
import type { Operation } from "../operations/Operation.ts"
import { Operations } from "../operations/Operations.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import type { Project } from "../projects/Project.ts"
import type { ProjectRow } from "../projects/ProjectStore.ts"
import { makeFences } from "../volumes/Fences.ts"
import { reworded } from "../volumes/localVolumes.ts"
import { holderOf, volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { BackupId, type Snapshot } from "./Backup.ts"
import { CopyPermits, makeBackupSteps } from "./backupSteps.ts"
import { makeTakeBackup } from "./takeBackup.ts"

const make = Effect.gen(function* () {
  const orchestrators = yield* Orchestrators
  const operations = yield* Operations
  const fences = yield* makeFences
  const volumes = yield* makeVolumes
  const { projectOf } = yield* makeBackupSteps
  const { take } = yield* makeTakeBackup
  const audit = yield* Audit

  const providerOf = Effect.fnUntraced(function* (project: ProjectRow) {
    const { snapshots } = orchestrators.named(project.orchestrator)
    const refuse = (message: string) => new Conflict({ code: "not_supported_by_orchestrator", message })
    if (snapshots === undefined) return yield* refuse(`The ${project.orchestrator} orchestrator takes no snapshots.`)
    if (!project.is_dedicated) return yield* refuse("A snapshot is of a whole disk. Promote the project first.")
    if (project.is_archived) return yield* refuse("The project is archived. Send it a request first.")
    return { snapshots, disk: holderOf(volumeOf(project)) }
  })

  const fenced = Effect.fnUntraced(function* (operation: Operation) {
    const project = yield* projectOf(operation)
    yield* fences.raise(project.id)
    return { project, ...(yield* providerOf(project)) }
  })

  const lift = ({ operation }: { readonly operation: Operation }) => fences.lift(operation.project_id)
  const common = { permits: yield* CopyPermits, rollBack: lift }
  const opening = { name: "Opening the project", isIrreversible: true, run: lift }

  const beginSnapshot = yield* operations.define({
    ...common,
    kind: "snapshot",
    input: Schema.Null,
    steps: [
      {
        name: "Taking the snapshot",
        weight: 20,
        run: Effect.fnUntraced(function* ({ operation }) {
          const { project, snapshots, disk } = yield* fenced(operation)
          const { id } = yield* reworded(snapshots.create(disk))
          yield* audit.record("snapshot.created", ofProject(project), { snapshot_id: id })
        }),
      },
      opening,
    ],
  })

  const beginRestore = yield* operations.define({
    ...common,
    kind: "snapshot_restore",
    input: Schema.Struct({ snapshot_id: Schema.String, safety_id: Schema.NullOr(BackupId) }),
    steps: [
      {
        name: "Taking a safety backup",
        weight: 6,
        run: Effect.fnUntraced(function* ({ operation, input, report }) {
          const { project } = yield* fenced(operation)
          if (input.safety_id !== null) yield* take(project, input.safety_id, "safety", report)
        }),
      },
      {
        name: "Restoring the snapshot",
        weight: 12,
        run: Effect.fnUntraced(function* ({ operation, input: { snapshot_id } }) {
          const { project, snapshots, disk } = yield* fenced(operation)
          yield* volumes.noteChange(volumeOf(project))
          yield* reworded(snapshots.restore(disk, snapshot_id))
          yield* audit.record("snapshot.restored", ofProject(project), { snapshot_id })
        }),
      },
      opening,
    ],
    result: ({ input: { safety_id } }) => Effect.succeed(safety_id === null ? {} : { safety_backup_id: safety_id }),
  })

  /** Empty where there can be none. */
  const list = Effect.fn("Snapshots.list")(
    function* ({ id }: Project) {
      const { snapshots, disk } = yield* providerOf(yield* projectOf({ project_id: id }))
      return (yield* reworded(snapshots.list(disk))).map((it): Snapshot => ({
        id: it.id,
        size_bytes: it.sizeBytes,
        created_at: DateTime.makeUnsafe(it.createdAt),
      }))
    },
    Effect.catchTag("Conflict", () => Effect.succeed([])),
  )

  const restore = Effect.fn("Snapshots.restore")(function* (project: Project, snapshot_id: string) {
    if (!(yield* list(project)).some(({ id }) => id === snapshot_id)) return yield* NotFound.of("snapshot")
    const safety_id = (yield* volumes.exists(volumeOf(project))) ? BackupId.make(yield* newId) : null
    return yield* beginRestore(project, { snapshot_id, safety_id }, providerOf)
  })

  return { list, restore, create: (project: Project) => beginSnapshot(project, null, providerOf) }
})

/** The provider's own copies of a dedicated project's disk. The project is stopped for each, with its requests held. */
export class Snapshots extends Context.Service<Snapshots, Effect.Success<typeof make>>()("@roosthub/core/Snapshots") {
  static readonly layer = Layer.effect(Snapshots, make)
}
