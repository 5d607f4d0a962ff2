import { type DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import { visibleProjects } from "../access/visibleProjects.ts"
import { defaultPageSize, type PageRequest } from "../Page.ts"
import { allRows, anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { Alert, AlertKind } from "./Alert.ts"

const AlertRow = Schema.Struct({
  ...Alert.fields,
  raised_at: Column.Timestamp,
  notified_at: Schema.NullOr(Column.Timestamp),
  cleared_at: Schema.NullOr(Column.Timestamp),
})
export type AlertRow = typeof AlertRow.Type

export interface AlertQuery extends PageRequest {
  readonly org_id?: string
  readonly project_id?: string
  readonly open?: boolean
}

export const makeAlertStore = Effect.map(SqlClient.SqlClient, (sql) => {
  const alerts = sql`select alerts.*, org_id, slug as project_slug from alerts left join projects on projects.id = project_id`
  return {
    /** Does nothing if one is open already, or if the project is gone. */
    insert: (id: string, kind: AlertKind, project_id: string | null, message: string, now: DateTime.Utc) =>
      execute(sql`
        insert into alerts (id, kind, subject, project_id, message, raised_at)
        select ${id}, ${kind}, ${project_id ?? ""}, ${project_id}, ${message}, ${timestamp(now)}
        where ${project_id === null ? sql`1 = 1` : sql`exists (select 1 from projects where id = ${project_id})`}
        on conflict do nothing`),

    insertOfHost: (id: string, kind: AlertKind, subject: string, message: string, now: DateTime.Utc) =>
      execute(
        sql`insert into alerts ${sql.insert({ id, kind, subject, message, raised_at: timestamp(now), notified_at: timestamp(now) })}`,
      ),

    clearOfHost: (hostId: string, kinds: ReadonlyArray<AlertKind>, now: DateTime.Utc) =>
      allRows(Schema.Struct({ id: Schema.String, raised_at: Column.Timestamp }))(sql`
        update alerts set cleared_at = ${timestamp(now)}
        where subject = ${hostId} and ${sql.in("kind", kinds)} and cleared_at is null returning id, raised_at`),

    findOpen: (kind: AlertKind, projectId: string | null) =>
      firstRow(AlertRow)(sql`${alerts} where subject = ${projectId ?? ""} and kind = ${kind} and cleared_at is null`),

    listOpen: allRows(AlertRow)(sql`${alerts} where cleared_at is null`),

    /** `false` if it has been, or if another of its kind and subject has been since a time. */
    markNotified: ({ id, kind, project_id }: Alert, unlessSince: DateTime.Utc, now: DateTime.Utc) =>
      anyRow(sql`
        update alerts set notified_at = ${timestamp(now)} where id = ${id} and notified_at is null and not exists (
          select 1 from alerts earlier
          where earlier.subject = ${project_id ?? ""} and earlier.kind = ${kind} and earlier.notified_at > ${timestamp(unlessSince)})
        returning id`),

    markCleared: (id: string, now: DateTime.Utc) =>
      anyRow(
        sql`update alerts set cleared_at = ${timestamp(now)} where id = ${id} and cleared_at is null returning id`,
      ),

    /** Newest first. Without an org it has those of the hub itself too. */
    list: (reader: Principal, { org_id, project_id, open, cursor, limit = defaultPageSize }: AlertQuery) => {
      const conditions = org_id === undefined ? [] : [sql`org_id = ${org_id}`, visibleProjects(sql, reader)]
      if (project_id !== undefined) conditions.push(sql`project_id = ${project_id}`)
      if (open !== undefined) conditions.push(open ? sql`cleared_at is null` : sql`cleared_at is not null`)
      if (cursor !== undefined) conditions.push(sql`alerts.id < ${cursor}`)
      return allRows(AlertRow)(sql`${alerts} where ${sql.and(conditions)} order by alerts.id desc limit ${limit + 1}`)
    },

    mutedIn: (orgId: string) =>
      Effect.map(
        firstRow(Schema.Struct({ muted_alerts: Schema.fromJsonString(Schema.Array(AlertKind)) }))(
          sql`select muted_alerts from orgs where id = ${orgId}`,
        ),
        (row) => row?.muted_alerts ?? [],
      ),

    setMuted: (orgId: string, muted: ReadonlyArray<AlertKind>) =>
      execute(sql`update orgs set muted_alerts = ${JSON.stringify(muted)} where id = ${orgId}`),

    /** The addresses of a project's owners and admins and its org's owners, and perhaps of the platform's admins. */
    recipients: (project: Pick<Alert, "org_id" | "project_id"> | null, withOperators: boolean) =>
      allRows(Schema.Struct({ email: Schema.String }))(sql`
        select email from users where is_active and (
          ${withOperators ? sql`role in ('owner', 'admin')` : sql`1 = 0`}
          or id in (select user_id from org_members where org_id = ${project?.org_id ?? ""} and role = 'owner')
          or id in (select user_id from project_members where project_id = ${project?.project_id ?? ""} and role in ('owner', 'admin')))`),
  }
})
