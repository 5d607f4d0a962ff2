import { Context, DateTime, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofProject } from "../audit/Audit.ts"
import { nextTick } from "../hub/schedule.ts"
import { makeChangeProject } from "../projects/changeProject.ts"
import { ProjectId } from "../projects/Project.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { allRows, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { makeSettingStore } from "../store/SettingStore.ts"
import type { BackupPolicy, BackupPolicyChanges } from "./Backup.ts"
import { CurrentBackupSettings } from "./BackupSettings.ts"

const Stored = Schema.Struct({
  id: ProjectId,
  schedule: Schema.NullOr(Schema.String),
  keep: Schema.NullOr(Schema.Int),
  /** `null` until the scheduler has worked it out. */
  next_backup_at: Schema.NullOr(Column.Timestamp),
})

const never = DateTime.makeUnsafe("9999-01-01T00:00:00Z")
const defaultSetting = "backup_schedule"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const defaults = yield* CurrentBackupSettings
  const settings = yield* makeSettingStore
  const changeProject = yield* makeChangeProject
  const guards = yield* makeOrgGuards
  const table = yield* RouteTable
  const audit = yield* Audit

  if ((yield* settings.get(defaultSetting)) !== defaults.backupSchedule) {
    yield* execute(sql`update projects set next_backup_at = null`)
    yield* settings.set(defaultSetting, defaults.backupSchedule)
  }

  const policies = sql`select id, schedule, keep, next_backup_at from projects left join backup_policies on project_id = id`
  const find = (id: ProjectId) => firstRow(Stored)(sql`${policies} where id = ${id}`)

  const keptByPlan = (id: ProjectId): number | null => table.findById(id)?.settings.orgLimits.backups_kept ?? null

  const get = Effect.fnUntraced(function* (id: ProjectId) {
    const stored = yield* find(id)
    const schedule = stored?.schedule ?? defaults.backupSchedule
    const next = schedule === "off" ? null : (stored?.next_backup_at ?? nextTick(schedule, yield* DateTime.now))
    const policy: BackupPolicy = {
      schedule,
      keep: yield* keepOf(id, 0),
      next_backup_at: next,
    }
    return policy
  })

  const update = (id: ProjectId, changes: BackupPolicyChanges) =>
    changeProject(
      id,
      Effect.fnUntraced(function* (project) {
        const limit = keptByPlan(id)
        if (limit !== null && (changes.keep ?? 0) > limit)
          return yield* guards.overQuota(
            project.org_id,
            "backup_limit",
            `A project may keep ${limit} backups (backups_kept).`,
          )
        const { schedule = null, keep = null } = { ...(yield* find(id)), ...changes }
        yield* execute(sql`
          insert into backup_policies ${sql.insert({ project_id: id, schedule, keep })}
          on conflict (project_id) do update set schedule = excluded.schedule, keep = excluded.keep`)
        if (changes.schedule !== undefined)
          yield* execute(sql`update projects set next_backup_at = null where id = ${id}`)
        yield* audit.record("backup_policy.updated", ofProject(project), changes)
        return yield* get(id)
      }),
    )

  /** How many scheduled backups to keep, of a project that `had` so many. A smaller plan deletes none: they only rotate. */
  const keepOf = Effect.fnUntraced(function* (id: ProjectId, had: number) {
    const chosen = (yield* find(id))?.keep ?? null
    const limit = keptByPlan(id)
    return limit === null ? (chosen ?? defaults.backupKeep) : Math.min(chosen ?? Infinity, Math.max(limit, had))
  })

  const ownedBy = (hubId: string) =>
    sql`exists (select 1 from instances where instances.id = instance_id and hub_id = ${hubId})`

  /** One batch of a hub's projects whose backup is due, or whose time is still to be worked out. */
  const listDue = (hubId: string, now: DateTime.Utc) =>
    allRows(Stored)(
      sql`${policies} where (next_backup_at is null or next_backup_at <= ${timestamp(now)}) and ${ownedBy(hubId)} limit 100`,
    )

  /** Sets a project's next backup to the next tick of its schedule, or to `retryAt` if that is sooner. */
  const plan = Effect.fnUntraced(function* (id: ProjectId, retryAt: DateTime.Utc = never) {
    const tick = nextTick((yield* find(id))?.schedule ?? defaults.backupSchedule, yield* DateTime.now)
    const next = tick === null ? never : DateTime.min(tick, retryAt)
    yield* execute(sql`update projects set next_backup_at = ${timestamp(next)} where id = ${id}`)
  })

  const earliest = (hubId: string) =>
    Effect.map(
      firstRow(Schema.Struct({ at: Schema.NullOr(Column.Timestamp) }))(
        sql`select next_backup_at as at from projects where next_backup_at is not null and ${ownedBy(hubId)}
        order by next_backup_at limit 1`,
      ),
      (row) => row?.at ?? never,
    )

  return { get, update, keepOf, listDue, plan, earliest }
})

/** When each project is backed up, and how many of those backups it keeps. */
export class BackupPolicies extends Context.Service<BackupPolicies, Effect.Success<typeof make>>()(
  "@roosthub/core/BackupPolicies",
) {
  static readonly layer = Layer.effect(BackupPolicies, make)
}
