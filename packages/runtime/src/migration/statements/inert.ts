/** Statements that are accepted only where they would change nothing on a Supabase project either. */
import type { GrantStmt, Node, VariableSetStmt } from "libpg-query"
import { availableExtensions } from "../../postgres/image/extensions.ts"
import type { Draft } from "../Draft.ts"
import { mistake, namesOf, nodeAs, refuse, relationName } from "../syntax.ts"
import { rolesOf } from "./policies.ts"

// The functions that schemas want from these, the UUID generators, are always there.
const extensions = ["pgcrypto", "uuid-ossp", "plpgsql"]

const settings = ["statement_timeout", "lock_timeout", "check_function_bodies", "client_min_messages"]

/** The API roles already hold every privilege in `public`, so there is nothing to grant and no way to revoke. */
const checkGrant = (draft: Draft, node: GrantStmt): void => {
  if (node.is_grant !== true) {
    refuse("REVOKE is not supported, as privileges are not enforced; enable row level security and use policies")
  }
  rolesOf(node.grantees)
  for (const object of node.objects ?? []) {
    const table = node.objtype === "OBJECT_TABLE" ? nodeAs(object, "RangeVar") : undefined
    const name = table === undefined ? undefined : draft.relation(relationName(table)).name
    const isElsewhere = "String" in object ? namesOf([object])[0] !== "public" : name?.includes(".")
    if (isElsewhere) refuse("privileges outside the schema public cannot be granted")
  }
}

const checkSetting = ({ name = "ALL", args = [] }: VariableSetStmt): void => {
  const isUsualPath = name === "search_path" && nodeAs(args[0], "A_Const")?.sval?.sval === "public"
  if (!isUsualPath && !settings.includes(name)) refuse(`SET ${name} is not supported`)
}

/** Tells whether the statement has nothing to do. It refuses one of these kinds that would have had. */
export const isInert = (draft: Draft, node: Node): boolean => {
  if ("GrantStmt" in node) {
    checkGrant(draft, node.GrantStmt)
  } else if ("AlterDefaultPrivilegesStmt" in node) {
    checkGrant(draft, node.AlterDefaultPrivilegesStmt.action ?? {})
  } else if ("VariableSetStmt" in node) {
    checkSetting(node.VariableSetStmt)
  } else if ("CreateExtensionStmt" in node) {
    const { extname = "" } = node.CreateExtensionStmt
    if (![...extensions, ...availableExtensions].includes(extname))
      mistake(`the extension ${extname} is not available, here or on lite-pg`)
    if (!extensions.includes(extname)) refuse(`the extension ${extname} is not available`)
  } else if ("CreateSchemaStmt" in node) {
    const { schemaname, schemaElts } = node.CreateSchemaStmt
    if (schemaname !== "public" || schemaElts !== undefined) refuse("public is the only schema that is supported")
  } else {
    return "CommentStmt" in node
  }
  return true
}
