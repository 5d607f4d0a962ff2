import { Effect, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import type { PageRequest } from "../Page.ts"
import { afterCursor, allRows, anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { Instance, type InstanceId } from "./Instance.ts"

const InstanceRow = Schema.Struct({
  ...Struct.omit(Instance.fields, ["status", "failure_reason"]),
  fence: Schema.Int,
  created_at: Column.Timestamp,
})
export type InstanceRow = typeof InstanceRow.Type

/** What the projects of a shared instance have in common. */
export type Seat = Pick<InstanceRow, "org_id" | "template" | "orchestrator" | "region" | "site">

const firstInstance = firstRow(InstanceRow)
const allInstances = allRows(InstanceRow)

export const makeInstanceStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  insert: (row: InstanceRow) =>
    execute(sql`insert into instances ${sql.insert({ ...row, created_at: timestamp(row.created_at) })}`),

  find: (id: InstanceId) => firstInstance(sql`select * from instances where id = ${id}`),

  findShared: ({ org_id, template, orchestrator, region, site }: Seat) =>
    firstInstance(sql`
      select * from instances
      where org_id = ${org_id} and template = ${template} and project_id is null
        and orchestrator = ${orchestrator} and coalesce(region, '') = ${region ?? ""} and site = ${site}`),

  list: (page: PageRequest, ids?: ReadonlyArray<string>) =>
    allInstances(
      sql`select * from instances where ${ids === undefined ? sql`1 = 1` : sql.in("id", ids)} and ${afterCursor(sql, page)}`,
    ),

  listShared: (orgId: string, template: string) =>
    allInstances(
      sql`select * from instances where org_id = ${orgId} and template = ${template} and project_id is null`,
    ),

  /** One batch. */
  listOwned: (hubId: string, cursor: string) =>
    allInstances(sql`select * from instances where hub_id = ${hubId} and id > ${cursor} order by id limit 100`),

  /** Reads the row, and keeps it with its owner until the transaction ends. */
  lock: (id: string) => firstInstance(sql`update instances set fence = fence where id = ${id} returning *`),

  reseat: (id: InstanceId, { org_id, template, orchestrator, region, site }: Seat, hub_id: string) =>
    execute(sql`
      update instances set ${sql.update({ org_id, template, orchestrator, region, site, hub_id })}, fence = fence + 1 where id = ${id}`),

  hand: (id: string, hubId: string) =>
    execute(sql`update instances set hub_id = ${hubId}, fence = fence + 1 where id = ${id}`),

  handAll: (site: string, fromId: string, toId: string) =>
    execute(sql`update instances set hub_id = ${toId}, fence = fence + 1 where hub_id = ${fromId} and site = ${site}`),

  listOtherOwners: (site: string, hubId: string) =>
    allRows(Schema.Struct({ hub_id: Schema.String }))(sql`
      select distinct hub_id from instances
      where id in (select instance_id from projects where orchestrator = ${site}) and hub_id <> ${hubId}`),

  hasAny: (hubId: string, site: string) =>
    anyRow(sql`select id from instances where hub_id = ${hubId} and site = ${site} limit 1`),

  removeIfUnused: (id: InstanceId) =>
    anyRow(sql`
      delete from instances where id = ${id} and not exists (select 1 from projects where instance_id = ${id})
      returning id`),
}))
