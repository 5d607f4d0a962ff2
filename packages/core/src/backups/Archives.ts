import { Context, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofProject } from "../audit/Audit.ts"
import { Conflict } from "../Errors.ts"
import { newId } from "../fields.ts"
import type { Report, StepContext } from "../operations/OperationKind.ts"
import { type Operand, Operations } from "../operations/Operations.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { makeEndSandboxes } from "../sandboxes/endSandboxes.ts"
import { transaction } from "../store/query.ts"
import { makeFences } from "../volumes/Fences.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { BackupId } from "./Backup.ts"
import { CopyPermits, makeBackupSteps } from "./backupSteps.ts"
import { makeTakeBackup } from "./takeBackup.ts"

/** The second backup is taken only if the volume may have changed since the first. */
const Input = Schema.Struct({ first_id: BackupId, second_id: BackupId })
type ArchiveContext = StepContext<typeof Input.Type>

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const projects = yield* makeProjectStore
  const operations = yield* Operations
  const volumes = yield* makeVolumes
  const fences = yield* makeFences
  const { take } = yield* makeTakeBackup
  const { projectOf, backupOf, read, prune, markDamaged } = yield* makeBackupSteps
  const sandboxes = yield* makeEndSandboxes
  const audit = yield* Audit

  const storeAndVerify = Effect.fnUntraced(function* (project: ProjectRow, id: BackupId, report: Report) {
    yield* take(project, id, "archive", (done) => report(done / 2))
    yield* volumes
      .verify(volumeOf(project), yield* read(project.id, id, (done) => report(0.5 + done / 2)))
      .pipe(Effect.tapError((error) => (error._tag === "Conflict" ? markDamaged(id, error.message) : Effect.void)))
  })

  const seal = Effect.fnUntraced(function* ({ operation, input, report }: ArchiveContext) {
    const project = yield* projectOf(operation)
    if (project.is_archived) return
    yield* fences.raise(project.id)
    const { stamp } = yield* backupOf(project.id, input.first_id)
    const isCurrent = stamp !== null && stamp === (yield* volumes.stamp(volumeOf(project)))
    if (!isCurrent) yield* storeAndVerify(project, input.second_id, report)
    const backup_id = isCurrent ? input.first_id : input.second_id
    const records = [
      projects.markArchived(project.id, backup_id),
      audit.record("project.archived", ofProject(project), { backup_id }),
    ]
    yield* transaction(sql, Effect.all(records))
  })

  const begin = yield* operations.define({
    kind: "archive",
    input: Input,
    isJoinable: true,
    permits: yield* CopyPermits,
    steps: [
      {
        name: "Storing and checking the data",
        weight: 16,
        run: ({ operation, input, report }) =>
          Effect.flatMap(projectOf(operation), (project) =>
            project.is_archived ? Effect.void : storeAndVerify(project, input.first_id, report),
          ),
      },
      { name: "Storing the last changes", weight: 3, run: seal },
      {
        name: "Removing the volume",
        isIrreversible: true,
        run: Effect.fnUntraced(function* ({ operation }) {
          yield* sandboxes.endAll(operation.project_id, { state: "stopped", reason: "project_archived" })
          yield* volumes.destroy(volumeOf(yield* projectOf(operation)))
          yield* fences.lift(operation.project_id)
          yield* prune(operation)
        }),
      },
    ],
    rollBack: ({ operation }) => fences.lift(operation.project_id),
    result: ({ operation }) =>
      Effect.map(projectOf(operation), ({ archive_id }) => (archive_id === null ? {} : { backup_id: archive_id })),
  })

  /** Archiving an archived project changes nothing. */
  const archive = Effect.fn("Archives.archive")(function* (project: Operand) {
    const input = { first_id: BackupId.make(yield* newId), second_id: BackupId.make(yield* newId) }
    const message = "The project has keep_alive set, so it would come back at once. Turn that off first."
    return yield* begin(project, input, ({ keep_alive }) =>
      keep_alive ? Effect.fail(new Conflict({ code: "project_kept_alive", message })) : Effect.void,
    )
  })

  return { archive }
})

/** Moves a project's data to the blob store. `Unarchiving` brings it back. */
export class Archives extends Context.Service<Archives, Effect.Success<typeof make>>()("@roosthub/core/Archives") {
  static readonly layer = Layer.effect(Archives, make)
}
