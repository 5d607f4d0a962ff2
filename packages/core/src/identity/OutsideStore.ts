import { type DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { OrgRole } from "../access/roles.ts"
import { newId } from "../fields.ts"
import { OrgId } from "../orgs/Org.ts"
import { anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"

const firstStanding = firstRow(
  Schema.Struct({ org_id: OrgId, role: Schema.NullOr(OrgRole), vouched_until: Schema.NullOr(Column.Timestamp) }),
)

export const makeOutsideStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  /** Makes other transactions that add a person or an org of a provider's wait for this one. */
  lock: execute(sql`
    insert into settings (name, value) values ('outside_accounts', '') on conflict (name) do update set value = ''`),

  /** `role` is `null` for someone who is not in the org yet. */
  findStanding: (issuer: string, outsideId: string, userId: string) =>
    firstStanding(sql`
      select outside_orgs.org_id, role, vouched_until from outside_orgs
        left join org_members on org_members.org_id = outside_orgs.org_id and user_id = ${userId}
      where issuer = ${issuer} and outside_id = ${outsideId}`),

  hasIdentity: (issuer: string, userId: string) =>
    anyRow(sql`select 1 from identities where provider = ${issuer} and user_id = ${userId}`),

  addOrg: (issuer: string, outside_id: string, org_id: string) =>
    execute(sql`insert into outside_orgs ${sql.insert({ issuer, outside_id, org_id })}`),

  /** An older token changes nothing, and neither is a membership touched that was given in Roost. */
  vouch: (org_id: string, user_id: string, role: OrgRole, until: DateTime.Utc) =>
    Effect.flatMap(newId, (membership_id) =>
      execute(sql`
        insert into org_members ${sql.insert({ org_id, user_id, role, membership_id, vouched_until: timestamp(until) })}
        on conflict (org_id, user_id) do update set role = excluded.role, vouched_until = excluded.vouched_until
        where org_members.vouched_until <= excluded.vouched_until`),
    ),
}))
