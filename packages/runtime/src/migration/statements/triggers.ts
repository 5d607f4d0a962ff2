/** CREATE FUNCTION and CREATE TRIGGER. */
import type { CreateFunctionStmt, CreateTrigStmt } from "libpg-query"
import { authUsers } from "../../catalog/authUsers.ts"
import type { Trigger, TriggerFunction } from "../../catalog/Catalog.ts"
import { columnOf, type Draft } from "../Draft.ts"
import { translateCondition } from "../sql/expression.ts"
import {
  allowOnly,
  dottedName,
  itemsOf,
  namesOf,
  newName,
  nodeAs,
  optionsOf,
  mistake,
  refuse,
  relationName,
} from "../syntax.ts"
import { parseBody, translateBody, triggerScope } from "./triggerBody.ts"

// Bits of Postgres's trigger type.
const before = 2
const insteadOf = 64
const truncate = 32
const events = [
  ["insert", 4],
  ["delete", 8],
  ["update", 16],
] as const

/** CREATE [OR REPLACE] FUNCTION, for triggers. Options such as `SET search_path` have nothing to act on. */
export const createFunction = (draft: Draft, node: CreateFunctionStmt): void => {
  const { catalog } = draft
  const options = optionsOf(node.options)
  const language = nodeAs(options.get("language")?.arg, "String")?.sval
  if (language !== "plpgsql" || dottedName(namesOf(node.returnType?.names)) !== "trigger") {
    refuse("only PL/pgSQL trigger functions are supported; there is no rpc(), and policies cannot call functions")
  }
  allowOnly(node, ["funcname", "replace", "returnType", "options"])
  const created: TriggerFunction = {
    name: newName(dottedName(namesOf(node.funcname))),
    body: namesOf(itemsOf(options.get("as")?.arg)).join(""),
    definer: nodeAs(options.get("security")?.arg, "Boolean")?.boolval === true,
  }
  parseBody(created.body)
  if (!node.replace) draft.checkFree(created.name, catalog.functions)
  catalog.functions = [...catalog.functions.filter(({ name }) => name !== created.name), created]

  draft.unlink()
  for (const table of [authUsers, ...catalog.tables]) {
    const users = catalog.triggers.filter((trigger) => trigger.table === table.id && trigger.function === created.name)
    for (const trigger of users) trigger.steps = translateBody(draft, table, trigger, created)
  }
}

/** CREATE [OR REPLACE] TRIGGER. */
export const createTrigger = (draft: Draft, node: CreateTrigStmt): void => {
  allowOnly(node, ["replace", "trigname", "relation", "funcname", "row", "timing", "events", "columns", "whenClause"])
  const { catalog } = draft
  const { trigname: name = "", events: mask = 0 } = node
  if (!node.row || node.timing === insteadOf || mask & truncate) {
    refuse("only BEFORE and AFTER triggers FOR EACH ROW are supported")
  }
  const table = draft.table(relationName(node.relation))
  const functionName = dottedName(namesOf(node.funcname))
  const source =
    catalog.functions.find((candidate) => candidate.name === functionName) ??
    mistake(`function ${functionName}() does not exist`)
  const namesakes = catalog.triggers.filter((trigger) => trigger.table === table.id && trigger.name === name)
  if (!node.replace) draft.checkFree(name, namesakes)
  catalog.triggers = catalog.triggers.filter((trigger) => !namesakes.includes(trigger))

  draft.unlink()
  for (const [event] of events.filter(([, bit]) => mask & bit)) {
    const trigger: Trigger = {
      name,
      table: table.id,
      timing: node.timing === before ? "before" : "after",
      event,
      columns: event === "update" ? namesOf(node.columns).map((column) => columnOf(table, column).id) : [],
      ...(node.whenClause && { when: translateCondition(triggerScope(draft, table, event), node.whenClause) }),
      function: source.name,
      steps: [],
    }
    trigger.steps = translateBody(draft, table, trigger, source)
    catalog.triggers.push(trigger)
  }
}
