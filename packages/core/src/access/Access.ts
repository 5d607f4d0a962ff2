import { Context, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { firstRow } from "../store/query.ts"
import type { Principal, ProjectResource } from "./can.ts"
import { memberships } from "./memberships.ts"
import { OrgRole, ProjectRole, Visibility } from "./roles.ts"

const firstStanding = firstRow(
  Schema.Struct({
    org_role: Schema.NullOr(OrgRole),
    project_role: Schema.NullOr(ProjectRole),
    visibility: Schema.NullOr(Visibility),
  }),
)

const make = Effect.map(SqlClient.SqlClient, (sql) => ({
  /** The caller's stored roles in an org, and in a project of it that need not exist any more. */
  standing: (caller: Principal, orgId: string, projectId: string | null) =>
    Effect.map(
      firstStanding(sql`
        select
          (select role from org_members where org_id = ${orgId} and ${memberships(sql, caller)}) as org_role,
          (select role from project_members where project_id = ${projectId ?? ""} and user_id = ${caller.user.id}) as project_role,
          (select visibility from projects where id = ${projectId ?? ""}) as visibility`),
      (row): ProjectResource => ({
        kind: "project",
        projectId,
        visibility: row?.visibility ?? "private",
        orgRole: row?.org_role ?? null,
        projectRole: row?.project_role ?? null,
      }),
    ),
}))

/** Reads what `can` decides on. It is read afresh for each call, so a change of role applies at once. */
export class Access extends Context.Service<Access, Effect.Success<typeof make>>()("@roosthub/core/Access") {
  static readonly layer = Layer.effect(Access, make)
}
