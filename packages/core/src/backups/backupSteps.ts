import { Context, DateTime, Effect, Semaphore } from "effect"
import { NotFound } from "../Errors.ts"
import type { Operation } from "../operations/Operation.ts"
import type { Report } from "../operations/OperationKind.ts"
import type { ProjectId } from "../projects/Project.ts"
import { makeProjectStore } from "../projects/ProjectStore.ts"
import { reporting } from "../volumes/Volumes.ts"
import type { BackupId } from "./Backup.ts"
import { BackupPolicies } from "./BackupPolicies.ts"
import { makeBackupStore } from "./BackupStore.ts"
import { makeRepository } from "./Repository.ts"
import { expired } from "./retention.ts"

/** Bounds the operations that copy whole volumes and that no request waits for. */
export const CopyPermits = Context.Reference<Semaphore.Semaphore>("@roosthub/core/CopyPermits", {
  defaultValue: () => Semaphore.makeUnsafe(3),
})

/** What the operations on backups have in common. */
export const makeBackupSteps = Effect.gen(function* () {
  const projects = yield* makeProjectStore
  const store = yield* makeBackupStore
  const repository = yield* makeRepository
  const policies = yield* BackupPolicies

  const projectOf = Effect.fnUntraced(function* ({ project_id }: Pick<Operation, "project_id">) {
    return (yield* projects.find(project_id)) ?? (yield* NotFound.of("project"))
  })

  const backupOf = Effect.fnUntraced(function* (projectId: ProjectId, id: BackupId) {
    return (yield* store.find(projectId, id)) ?? (yield* NotFound.of("backup"))
  })

  const read = Effect.fnUntraced(function* (projectId: ProjectId, id: BackupId, report: Report) {
    const { size_bytes } = yield* backupOf(projectId, id)
    return reporting(yield* repository.open(projectId, id), size_bytes, report)
  })

  /** Applies the project's retention. */
  const prune = Effect.fnUntraced(function* (operation: Operation) {
    const { id, archive_id } = yield* projectOf(operation)
    const backups = yield* store.listAll(id)
    const rotating = backups.filter(
      ({ kind, damage, created_at }) =>
        (kind === "scheduled" || kind === "archive") &&
        damage === null &&
        DateTime.isLessThan(created_at, operation.created_at),
    )
    const keep = yield* policies.keepOf(id, rotating.length)
    for (const backup of expired(backups, keep, archive_id)) yield* store.remove(backup.id)
    yield* repository.sweep(id)
  })

  const markDamaged = (id: BackupId, damage: string) =>
    Effect.flatMap(DateTime.now, (now) => store.setTested(id, damage, now))

  return { projectOf, backupOf, read, prune, markDamaged }
})
