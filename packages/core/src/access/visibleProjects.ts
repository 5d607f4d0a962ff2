import type { SqlClient, Statement } from "effect/sql"
import { boundProject, isOperator, type Principal } from "./can.ts"
import { memberships } from "./memberships.ts"

/** The condition, on the table `projects`, under which `can` lets the caller see a project. */
export const visibleProjects = (sql: SqlClient.SqlClient, principal: Principal): Statement.Fragment => {
  const { id } = principal.user
  const bound = boundProject(principal)
  const byBinding = bound === null ? sql`1 = 1` : sql`projects.id = ${bound}`
  if (isOperator(principal)) return byBinding
  return sql`${byBinding} and projects.org_id in (select org_id from org_members where ${memberships(sql, principal)}) and (
    projects.visibility = 'org'
    or projects.org_id in (select org_id from org_members where user_id = ${id} and role = 'owner')
    or projects.id in (select project_id from project_members where user_id = ${id}))`
}
