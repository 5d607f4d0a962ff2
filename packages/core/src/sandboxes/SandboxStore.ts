import { DateTime, Effect, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import type { PageRequest } from "../Page.ts"
import { Placement } from "../placement/Placement.ts"
import type { Change } from "../ports/ChangeFeed.ts"
import { afterCursor, allRows, anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { Sandbox } from "./Sandbox.ts"
import { SandboxSpec } from "./SandboxTemplate.ts"

const SandboxRow = Schema.Struct({
  ...Struct.pick(Sandbox.fields, [
    "id",
    "org_id",
    "project_id",
    "template",
    "template_version",
    "epoch",
    "stop_reason",
    "failure_reason",
  ]),
  ...Placement.fields,
  hub_id: Schema.String,
  /** As its template had it. */
  spec: Schema.fromJsonString(SandboxSpec),
  /** What is wanted. Its hub brings that about. */
  state: Schema.Literals(["running", "stopped", "released"]),
  /** Whether the starter files are in place. */
  has_files: Column.Boolean,
  running_millis: Column.Counter,
  egress_bytes: Column.Counter,
  created_at: Column.Timestamp,
  started_at: Column.Timestamp,
  /** Up to when its time has been counted. */
  metered_at: Column.Timestamp,
  stopped_at: Schema.NullOr(Column.Timestamp),
})
export type SandboxRow = typeof SandboxRow.Type

export type NewSandboxRow = Pick<
  SandboxRow,
  "id" | "org_id" | "project_id" | "template" | "template_version" | "spec" | "hub_id" | keyof Placement
>

export type Ending = Pick<SandboxRow, "state" | "stop_reason" | "failure_reason">

const first = firstRow(SandboxRow)
const all = allRows(SandboxRow)
const firstCounts = firstRow(Schema.Struct({ running: Column.Counter, kept: Column.Counter }))
const firstSum = firstRow(Schema.Struct({ millis: Column.Counter }))

export const sandboxBatchSize = 250

export const makeSandboxStore = Effect.map(SqlClient.SqlClient, (sql) => {
  const touchedBy = (change: Change) => {
    if (change._tag === "Sandbox") return sql`id = ${change.id}`
    if (change._tag === "Project") return sql`project_id = ${change.id}`
    if (change._tag === "Org") return sql`org_id = ${change.id}`
    return change._tag === "Owner" ? sql`hub_id = ${change.id}` : sql`1 = 1`
  }

  return {
    insert: (row: NewSandboxRow, now: DateTime.Utc) => {
      const times = { created_at: timestamp(now), started_at: timestamp(now), metered_at: timestamp(now) }
      const fresh = { state: "running", epoch: 1, has_files: false, running_millis: 0, egress_bytes: 0 }
      return execute(
        sql`insert into sandboxes ${sql.insert({ ...row, spec: JSON.stringify(row.spec), ...fresh, ...times })}`,
      )
    },

    find: (id: string) => first(sql`select * from sandboxes where id = ${id}`),

    /** Reads the row, and keeps others from changing it until the transaction ends. */
    lock: (id: string) => first(sql`update sandboxes set epoch = epoch where id = ${id} returning *`),

    /** Those that are not released. With no page, all of them. */
    listKept: (projectId: string, page?: PageRequest) =>
      all(sql`
        select * from sandboxes where project_id = ${projectId} and state <> 'released'
          and ${page === undefined ? sql`1 = 1` : afterCursor(sql, page)}`),

    /** One batch of those that a change touches, and that may still have a machine or a disk. */
    listAfter: (change: Change, cursor: string) =>
      all(sql`
        select * from sandboxes where cleared_at is null and ${touchedBy(change)} and id > ${cursor}
        order by id limit ${sandboxBatchSize}`),

    count: (projectId: string) =>
      Effect.map(
        firstCounts(sql`
          select count(case when state = 'running' then 1 end) as running, count(*) as kept
          from sandboxes where project_id = ${projectId} and state <> 'released'`),
        (counts) => counts ?? { running: 0, kept: 0 },
      ),

    start: (id: string, now: DateTime.Utc) =>
      execute(sql`
        update sandboxes set state = 'running', stop_reason = null, failure_reason = null, stopped_at = null,
          started_at = ${timestamp(now)}, metered_at = ${timestamp(now)} where id = ${id}`),

    end: (id: string, ending: Ending, now: DateTime.Utc) =>
      execute(sql`
        update sandboxes set ${sql.update(ending)}, epoch = epoch + 1, stopped_at = coalesce(stopped_at, ${timestamp(now)})
        where id = ${id}`),

    skipTime: (id: string, now: DateTime.Utc) =>
      execute(sql`update sandboxes set metered_at = ${timestamp(now)} where id = ${id}`),

    markFilled: (id: string) => execute(sql`update sandboxes set has_files = ${true} where id = ${id}`),

    markCleared: (id: string, now: DateTime.Utc) =>
      execute(sql`update sandboxes set cleared_at = ${timestamp(now)} where id = ${id}`),

    addEgress: (id: string, bytes: number) =>
      execute(sql`update sandboxes set egress_bytes = egress_bytes + ${bytes} where id = ${id}`),

    /** Does nothing to the usage of an org that has been deleted. */
    addTime: ({ id, org_id }: SandboxRow, millis: number, now: DateTime.Utc, bucket: DateTime.Utc) =>
      Effect.andThen(
        execute(sql`
          update sandboxes set running_millis = running_millis + ${millis}, metered_at = ${timestamp(now)} where id = ${id}`),
        execute(sql`
          insert into sandbox_usage (org_id, start, millis) select id, ${timestamp(bucket)}, ${millis} from orgs where id = ${org_id}
          on conflict (org_id, start) do update set millis = sandbox_usage.millis + excluded.millis`),
      ),

    minutesSince: (orgId: string, since: number) =>
      Effect.map(
        firstSum(sql`
          select cast(coalesce(sum(millis), 0) as bigint) as millis from sandbox_usage
          where org_id = ${orgId} and start >= ${timestamp(DateTime.makeUnsafe(since))}`),
        (row) => Math.floor((row?.millis ?? 0) / 60_000),
      ),

    hasAny: (hubId: string, site: string) =>
      anyRow(sql`select id from sandboxes where hub_id = ${hubId} and site = ${site} and cleared_at is null limit 1`),

    handAll: (site: string, fromId: string, toId: string) =>
      execute(sql`update sandboxes set hub_id = ${toId} where hub_id = ${fromId} and site = ${site}`),

    /** For a hub that is gone for good, with its disk. */
    abandonAll: (hubId: string, now: DateTime.Utc) =>
      execute(sql`
        update sandboxes set state = 'released', stop_reason = 'hub_removed', epoch = epoch + 1,
          stopped_at = coalesce(stopped_at, ${timestamp(now)}), cleared_at = ${timestamp(now)}
        where hub_id = ${hubId} and cleared_at is null`),
  }
})
