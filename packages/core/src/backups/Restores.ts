import { Context, DateTime, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { makeAlarmStore } from "../alarms/AlarmStore.ts"
import { Alerts } from "../alerts/Alerts.ts"
import { Audit, ofProject } from "../audit/Audit.ts"
import { Conflict } from "../Errors.ts"
import { newId } from "../fields.ts"
import type { Operation } from "../operations/Operation.ts"
import { type Operand, Operations } from "../operations/Operations.ts"
import { makeProjectStore } from "../projects/ProjectStore.ts"
import { Quotas } from "../quotas/Quotas.ts"
import { transaction } from "../store/query.ts"
import { makeFences } from "../volumes/Fences.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { BackupId } from "./Backup.ts"
import { CopyPermits, makeBackupSteps } from "./backupSteps.ts"
import { makeBackupStore } from "./BackupStore.ts"
import { makeTakeBackup } from "./takeBackup.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeBackupStore
  const projects = yield* makeProjectStore
  const operations = yield* Operations
  const volumes = yield* makeVolumes
  const fences = yield* makeFences
  const { take, repeat } = yield* makeTakeBackup
  const { projectOf, backupOf, read, prune, markDamaged } = yield* makeBackupSteps
  const quotas = yield* Quotas
  const alerts = yield* Alerts
  const alarms = yield* makeAlarmStore
  const audit = yield* Audit

  const beginRestore = yield* operations.define({
    kind: "restore",
    /** `had_volume` is `false` for a project that is archived or has lost its volume. */
    input: Schema.Struct({
      backup_id: BackupId,
      safety_id: Schema.NullOr(BackupId),
      restored_id: BackupId,
      had_volume: Schema.Boolean,
    }),
    permits: yield* CopyPermits,
    steps: [
      {
        name: "Fetching and checking the backup",
        weight: 12,
        run: Effect.fnUntraced(function* ({ operation, input, report }) {
          const project = yield* projectOf(operation)
          // A backend must not find the empty volume.
          if (!input.had_volume) yield* Effect.andThen(fences.raise(project.id), volumes.create(volumeOf(project)))
          // The hub's own backups are restored as they were taken, even of a database that was damaged then.
          const checkDatabases = (yield* backupOf(project.id, input.backup_id)).kind === "imported"
          yield* volumes.stage(volumeOf(project), yield* read(project.id, input.backup_id, report), { checkDatabases })
        }),
      },
      {
        name: "Taking a safety backup",
        weight: 6,
        run: Effect.fnUntraced(function* ({ operation, input, report }) {
          const project = yield* projectOf(operation)
          // After the fence, so that it has every write that was acknowledged.
          yield* fences.raise(project.id)
          // The backend had the staged data in its folder until now.
          yield* volumes.expectStaged(volumeOf(project))
          if (input.safety_id !== null) yield* take(project, input.safety_id, "safety", report)
        }),
      },
      {
        name: "Replacing the data",
        isIrreversible: true,
        run: Effect.fnUntraced(function* ({ operation }) {
          yield* fences.raise(operation.project_id)
          yield* volumes.commit(volumeOf(yield* projectOf(operation)))
        }),
      },
      {
        name: "Opening the project",
        run: Effect.fnUntraced(function* ({ operation, input: { backup_id, restored_id } }) {
          const project = yield* projectOf(operation)
          // The data has schedules of its own, which an import may bring to a project that never had any.
          const isImport = (yield* backupOf(project.id, backup_id)).kind === "imported"
          const { multi_project } = (yield* fences.routeOf(project.id)).supervisor.definition.template
          const records = [
            Effect.when(alarms.setNow(project.id), isImport ? Effect.succeed(multi_project) : alarms.has(project.id)),
            projects.markPresent(project.id, yield* DateTime.now),
            projects.setFenced(project.id, false),
            audit.record("project.restored", ofProject(project), { backup_id }),
          ]
          if (project.is_fenced) yield* transaction(sql, Effect.all(records))
          yield* fences.lift(project.id)
          // Otherwise the latest backup, which a recovery goes by, would be the data that has just been replaced.
          yield* Effect.catchTag(repeat(project.id, restored_id, "restored", backup_id), "Conflict", ({ message }) =>
            Effect.logWarning(message),
          )
          yield* prune(operation)
        }),
      },
    ],
    rollBack: Effect.fnUntraced(function* ({ operation, input }) {
      const volume = volumeOf(yield* projectOf(operation))
      if (!input.had_volume) yield* volumes.destroy(volume)
      yield* fences.lift(operation.project_id)
      // The next restore drops what is left.
      if (input.had_volume) yield* Effect.ignore(volumes.discard(volume), { log: "Warn" })
    }),
    result: ({ input: { backup_id, safety_id } }) =>
      Effect.succeed({ backup_id, ...(safety_id === null ? {} : { safety_backup_id: safety_id }) }),
  })

  const restore = Effect.fn("Restores.restore")(function* (
    project: Operand,
    backup_id: BackupId,
    skipsSafetyBackup: boolean,
  ) {
    const row = yield* projectOf({ project_id: project.id })
    const { is_archived } = row
    const had_volume = !is_archived && (yield* volumes.exists(volumeOf(row)))
    const safety_id = had_volume && !skipsSafetyBackup ? BackupId.make(yield* newId) : null
    return yield* beginRestore(
      project,
      { backup_id, safety_id, restored_id: BackupId.make(yield* newId), had_volume },
      Effect.fnUntraced(function* (locked) {
        if (locked.is_archived !== is_archived)
          return yield* new Conflict({
            code: "operation_in_progress",
            message: "The project has just changed. Try again.",
          })
        const { size_bytes } = yield* backupOf(project.id, backup_id)
        const room = quotas.restorableBytes(project.id)
        if (size_bytes <= room) return
        const message = `The backup holds ${size_bytes} bytes, and the project's quota leaves room for ${room}.`
        return yield* new Conflict({ code: "archive_too_large", message })
      }),
    )
  })

  const scratchOf = (operation: Operation) =>
    Effect.map(projectOf(operation), (project) => volumeOf({ ...project, id: operation.id, is_dedicated: true }))
  const dropScratch = (operation: Operation) => Effect.flatMap(scratchOf(operation), volumes.dropCopy)

  const beginTest = yield* operations.define({
    kind: "restore_test",
    input: Schema.Struct({ backup_id: BackupId }),
    permits: yield* CopyPermits,
    steps: [
      {
        name: "Restoring into a scratch volume",
        weight: 20,
        run: Effect.fnUntraced(function* ({ operation, input: { backup_id }, report }) {
          const parts = yield* read(operation.project_id, backup_id, report)
          const scratch = yield* scratchOf(operation)
          yield* volumes.create(scratch)
          yield* volumes.stage(scratch, parts, { checkDatabases: true })
          yield* store.setTested(backup_id, null, yield* DateTime.now)
          yield* alerts.clear("restore_test_failed", yield* projectOf(operation))
        }),
      },
      { name: "Cleaning up", isIrreversible: true, run: ({ operation }) => dropScratch(operation) },
    ],
    rollBack: Effect.fnUntraced(function* ({ operation, input }, { code, message }) {
      yield* dropScratch(operation)
      // An outage says nothing about the backup.
      if (code === "backup_damaged" || code === "invalid_archive") yield* markDamaged(input.backup_id, message)
      yield* alerts.raise("restore_test_failed", yield* projectOf(operation), message)
    }),
    result: ({ input }) => Effect.succeed(input),
  })

  /** Proves that a backup can be restored and that its databases open, without touching the project. */
  const test = (project: Operand, backup_id: BackupId) =>
    beginTest(project, { backup_id }, () => backupOf(project.id, backup_id))

  return { restore, test }
})

export class Restores extends Context.Service<Restores, Effect.Success<typeof make>>()("@roosthub/core/Restores") {
  static readonly layer = Layer.effect(Restores, make)
}
