import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { isOperator, type Principal } from "../access/can.ts"
import { memberships } from "../access/memberships.ts"
import { OrgRole } from "../access/roles.ts"
import { visibleProjects } from "../access/visibleProjects.ts"
import { newId } from "../fields.ts"
import type { UserId } from "../identity/User.ts"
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
import { Org, type OrgChanges, type OrgId } from "./Org.ts"

const OrgRow = Schema.Struct({ ...Org.fields, created_at: Column.Timestamp })
const firstOrg = firstRow(OrgRow)
const allOrgs = allRows(
  Schema.Struct({
    ...OrgRow.fields,
    role: Schema.NullOr(OrgRole),
    project_count: Column.Counter,
    member_count: Column.Counter,
  }),
)

export interface OrgQuery extends PageRequest {
  readonly slug?: string
  readonly search?: string
  /** Only those that are blocked. */
  readonly blocked?: boolean
}

export const makeOrgStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  /** `false` if the slug is taken. */
  insert: (org: Org) =>
    anyRow(sql`
      insert into orgs ${sql.insert({ ...org, created_at: timestamp(org.created_at) })}
      on conflict do nothing returning id`),

  /** `false` if the slug is taken. */
  update: (id: OrgId, { name, slug }: OrgChanges) =>
    unlessTaken(sql`
      update orgs set name = coalesce(${name ?? null}, name), slug = coalesce(${slug ?? null}, slug) where id = ${id}`),

  find: (id: OrgId) => firstOrg(sql`select * from orgs where id = ${id}`),

  /** The orgs that the caller may see, with the caller's stored role, which only a platform admin can lack. */
  list: (caller: Principal, query: OrgQuery) =>
    allOrgs(sql`
      select orgs.*, role,
        (select count(*) from projects where projects.org_id = orgs.id and ${visibleProjects(sql, caller)}) as project_count,
        (select count(*) from org_members others where others.org_id = orgs.id) as member_count
      from orgs left join org_members on org_id = id and ${memberships(sql, caller)}
      where ${isOperator(caller) ? sql`1 = 1` : sql`role is not null`} and slug = coalesce(${query.slug ?? null}, slug)
        and ${query.blocked === true ? sql`blocked_reason is not null` : sql`1 = 1`}
        and ${containing(sql, ["name", "slug"], query.search)} and ${afterCursor(sql, query)}`),

  /** Makes other transactions that add or remove the org's projects wait for this one. `false` if the org is gone. */
  lock: (id: OrgId) => anyRow(sql`update orgs set name = name where id = ${id} returning id`),

  removeIfEmpty: (id: OrgId) =>
    anyRow(
      // The data of a project that is on its way in may be in the org's volume already.
      sql`
        delete from orgs where id = ${id} and not exists (select 1 from projects where org_id = ${id})
          and not exists (select 1 from hosts where org_id = ${id})
          and not exists (select 1 from operations where finished_at is null and target_org_id = ${id})
        returning id`,
    ),

  addMember: (id: OrgId, userId: UserId, role: OrgRole) =>
    Effect.flatMap(newId, (membership_id) =>
      execute(
        sql`insert into org_members ${sql.insert({ org_id: id, user_id: userId, role, membership_id })} on conflict do nothing`,
      ),
    ),

  hasProjects: (id: OrgId) => anyRow(sql`select id from projects where org_id = ${id} limit 1`),

  giveUnownedTo: (userId: UserId) =>
    execute(sql`
      insert into org_members (org_id, user_id, role)
      select id, ${userId}, 'owner' from orgs where id not in (select org_id from org_members)`),
}))
