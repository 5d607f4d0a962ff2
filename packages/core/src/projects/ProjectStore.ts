import { type DateTime, Effect, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import { OrgRole, ProjectRole } from "../access/roles.ts"
import { visibleProjects } from "../access/visibleProjects.ts"
import { BackupId } from "../backups/Backup.ts"
import type { OrgId } from "../orgs/Org.ts"
import type { PageRequest } from "../Page.ts"
import {
  afterCursor,
  allRows,
  anyRow,
  Column,
  containing,
  execute,
  firstRow,
  timestamp,
  unlessTaken,
} from "../store/query.ts"
import { Passive, Project, type ProjectId } from "./Project.ts"

export const ProjectRow = Schema.Struct({
  ...Struct.omit(Project.fields, ["url", "path_url", "status", "failure_reason", "hub_id", "host_id"]),
  is_dedicated: Column.Boolean,
  is_deleting: Column.Boolean,
  keep_alive: Column.Boolean,
  passive: Schema.fromJsonString(Passive),
  sealed_keys: Schema.String,
  /** An operation has the volume to itself. Requests are held, through a restart of the hub too. */
  is_fenced: Column.Boolean,
  is_archived: Column.Boolean,
  /** The backup that an archived project comes back from. It has none if its volume was lost before any was made. */
  archive_id: Schema.NullOr(BackupId),
  created_at: Column.Timestamp,
})
export type ProjectRow = typeof ProjectRow.Type

const firstProject = firstRow(ProjectRow)
const allProjects = allRows(
  Schema.Struct({ ...ProjectRow.fields, org_role: Schema.NullOr(OrgRole), project_role: Schema.NullOr(ProjectRole) }),
)

export interface ProjectQuery extends PageRequest {
  readonly org_id?: OrgId
  readonly slug?: string
  /** A slug that the project has, or had and still redirects from. */
  readonly any_slug?: string
  readonly search?: string
}

const columnsOf = (row: ProjectRow) => ({
  ...row,
  passive: JSON.stringify(row.passive),
  created_at: timestamp(row.created_at),
})

export const makeProjectStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  /** `false` if the slug is taken. */
  insert: (row: ProjectRow) =>
    anyRow(sql`insert into projects ${sql.insert(columnsOf(row))} on conflict do nothing returning id`),

  /** Writes the fields that a user can change. `false` if the slug is taken. */
  update: (row: ProjectRow) => {
    const settings = Struct.pick(columnsOf(row), [
      "name",
      "slug",
      "visibility",
      "idle_timeout_seconds",
      "keep_alive",
      "passive",
    ])
    return unlessTaken(sql`update projects set ${sql.update(settings)} where id = ${row.id}`)
  },

  find: (id: ProjectId) => firstProject(sql`select * from projects where id = ${id}`),

  /** Reads the row and makes other transactions that change it wait for this one. */
  lock: (id: ProjectId) => firstProject(sql`update projects set name = name where id = ${id} returning *`),

  /** The projects that the caller may see, with the caller's stored roles. */
  list: (caller: Principal, query: ProjectQuery) => {
    const { id } = caller.user
    const conditions = [visibleProjects(sql, caller), containing(sql, ["name", "slug"], query.search)]
    if (query.any_slug !== undefined)
      conditions.push(
        sql`(slug = ${query.any_slug} or id in (select project_id from retired_slugs where slug = ${query.any_slug}))`,
      )
    if (query.org_id !== undefined) conditions.push(sql`org_id = ${query.org_id}`)
    if (query.slug !== undefined) conditions.push(sql`slug = ${query.slug}`)
    return allProjects(sql`
      select projects.*,
        (select role from org_members where org_id = projects.org_id and user_id = ${id}) as org_role,
        (select role from project_members where project_id = projects.id and user_id = ${id}) as project_role
      from projects where ${sql.and(conditions)} and ${afterCursor(sql, query)}`)
  },

  findOldest: (orgId: OrgId) => firstProject(sql`select * from projects where org_id = ${orgId} order by id limit 1`),

  setKeys: (id: ProjectId, sealedKeys: string) =>
    execute(sql`update projects set sealed_keys = ${sealedKeys} where id = ${id}`),

  setFenced: (id: ProjectId, isFenced: boolean) =>
    execute(sql`update projects set is_fenced = ${isFenced} where id = ${id}`),

  markArchived: (id: ProjectId, archiveId: BackupId | null) =>
    execute(sql`update projects set is_archived = ${true}, archive_id = ${archiveId} where id = ${id}`),

  markPresent: (id: ProjectId, now: DateTime.Utc) =>
    execute(sql`
      update projects set is_archived = ${false}, archive_id = null, last_active_at = ${timestamp(now)} where id = ${id}`),

  place: (
    id: ProjectId,
    placement: Pick<
      ProjectRow,
      "org_id" | "template" | "instance_id" | "is_dedicated" | "orchestrator" | "region" | "site"
    >,
  ) => execute(sql`update projects set ${sql.update(placement)} where id = ${id}`),

  /** One batch of the projects that have a volume and have had no request since a time. */
  listIdle: (since: DateTime.Utc, cursor: string) =>
    allRows(Schema.Struct({ ...ProjectRow.fields, active_at: Column.Timestamp }))(sql`
      select *, coalesce(last_active_at, created_at) as active_at from projects
      where not is_archived and not keep_alive and coalesce(last_active_at, created_at) < ${timestamp(since)}
        and not exists (select 1 from sandboxes where project_id = projects.id and state = 'running')
        and id > ${cursor} order by id limit 100`),

  listAfter: (cursor: string) =>
    allRows(ProjectRow)(sql`select * from projects where id > ${cursor} order by id limit 100`),

  listOn: (instanceId: string) =>
    allRows(ProjectRow)(sql`select * from projects where instance_id = ${instanceId} order by id`),

  hasSlug: (slug: string) => anyRow(sql`select id from projects where slug = ${slug}`),

  markDeleting: (id: ProjectId) => execute(sql`update projects set is_deleting = ${true} where id = ${id}`),

  remove: (id: ProjectId) => execute(sql`delete from projects where id = ${id}`),
}))
