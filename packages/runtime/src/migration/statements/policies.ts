/** CREATE POLICY and ALTER POLICY. */
import type { AlterPolicyStmt, CreatePolicyStmt, Node } from "libpg-query"
import { authUsers } from "../../catalog/authUsers.ts"
import type { Command, Policy, Table, View } from "../../catalog/Catalog.ts"
import { restrictedRoles, RowSecurity } from "../../catalog/RowSecurity.ts"
import { mentions, quoteName, Renderer, rowSlot } from "../../catalog/Template.ts"
import type { Draft } from "../Draft.ts"
import { translateCondition } from "../sql/expression.ts"
import { sourceOf } from "../sql/Scope.ts"
import { expectNode, mistake, refuse, relationName } from "../syntax.ts"

const commands: ReadonlyArray<Command> = ["select", "insert", "update", "delete"]
const roles: ReadonlyArray<string> = [...restrictedRoles, "service_role", "postgres"]

// Each request that meets the rules has to parse them, on the thread that all projects share.
const maxRuleLength = 200_000

/** Role names. There is no CREATE ROLE, so only those that every Supabase project has are known. */
export const rolesOf = (nodes: ReadonlyArray<Node> = []): ReadonlyArray<string> =>
  nodes.map((node) => {
    const { roletype, rolename = "postgres" } = expectNode(node, "RoleSpec")
    const name = roletype === "ROLESPEC_PUBLIC" ? "public" : rolename
    return roles.includes(name)
      ? name
      : mistake(`role "${name}" does not exist; use anon, authenticated or service_role`)
  })

/** Refuses a view that would show protected rows to everyone without its author having said so. */
const checkViews = ({ catalog }: Draft): void => {
  const guarded = [authUsers, ...catalog.tables].filter((table) => table.rowSecurity)
  for (const view of catalog.views.filter(({ invoker }) => invoker === undefined)) {
    const table = guarded.find(({ id }) => mentions(view.query, id))
    if (table === undefined) continue
    refuse(
      `view "${view.name}" would show every row of "${table.name}" to anyone. Give the view ` +
        "WITH (security_invoker = true) to apply the policies, or WITH (security_invoker = false) if that is meant",
    )
  }
}

/** Proves that requests can run the relation's rules, after a change to them. */
export const checkRules = (draft: Draft, relation: Table | View): void => {
  checkViews(draft)
  const renderer = new Renderer(draft.catalog)
  const name = quoteName(relation.name)
  for (const role of restrictedRoles) {
    const security = new RowSecurity(draft.catalog, renderer, role)
    const queries = [security.visibleRows(relation) ?? "SELECT 1"]
    if (!("query" in relation) && relation.rowSecurity) {
      for (const command of commands) {
        const conditions = [
          security.using(relation, command, `${name}.`),
          security.check(relation, command, `${name}.`),
        ]
        queries.push(`SELECT 1 FROM ${name} WHERE ${conditions.join(" AND ")}`)
      }
    }
    for (const query of new Set(queries)) {
      if (query.length > maxRuleLength) refuse(`the rules of "${relation.name}" are too large; simplify them`)
      draft.sqlite.prepare(query)
    }
  }
}

/** The table's policy of this name. */
export const policyOf = (table: Table, name: string | undefined): Policy =>
  table.policies.find((policy) => policy.name === name) ?? mistake(`policy "${name}" on "${table.name}" does not exist`)

const setConditions = (draft: Draft, table: Table, policy: Policy, node: AlterPolicyStmt): void => {
  const scope = { draft, sources: [sourceOf(table, rowSlot)] }
  if (node.qual !== undefined) {
    if (policy.command === "insert") mistake("an INSERT policy takes WITH CHECK, not USING")
    policy.using = translateCondition(scope, node.qual)
  }
  if (node.with_check !== undefined) {
    if (policy.command === "select" || policy.command === "delete") mistake("this policy takes USING, not WITH CHECK")
    policy.check = translateCondition(scope, node.with_check)
  }
  checkRules(draft, table)
}

/** CREATE POLICY. */
export const createPolicy = (draft: Draft, node: CreatePolicyStmt): void => {
  const table = draft.guardedTable(relationName(node.table))
  const policy: Policy = {
    name: node.policy_name ?? "",
    command: commands.find((command) => command === node.cmd_name) ?? "all",
    permissive: node.permissive === true,
    roles: rolesOf(node.roles),
  }
  draft.checkFree(policy.name, table.policies)
  table.policies.push(policy)
  setConditions(draft, table, policy, node)
}

/** ALTER POLICY. */
export const alterPolicy = (draft: Draft, node: AlterPolicyStmt): void => {
  const table = draft.guardedTable(relationName(node.table))
  const policy = policyOf(table, node.policy_name)
  if (node.roles !== undefined) policy.roles = rolesOf(node.roles)
  setConditions(draft, table, policy, node)
}
