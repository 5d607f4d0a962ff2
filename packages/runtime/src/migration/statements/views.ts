/** CREATE VIEW and a view's options. */
import type { DefElem, Node, ViewStmt } from "libpg-query"
import type { View } from "../../catalog/Catalog.ts"
import type { Draft } from "../Draft.ts"
import { readLiteral } from "../sql/literals.ts"
import { translateSelect } from "../sql/select.ts"
import { typeOf } from "../sql/types.ts"
import { allowOnly, expectNode, namesOf, newName, nodeAs, optionsOf, mistake, refuse, relationName } from "../syntax.ts"
import { checkRules } from "./policies.ts"

// The parser gives a word as a string or as a type's name, depending on whether it is a keyword.
const textOf = ({ arg }: DefElem): string => {
  if (arg === undefined) return "true"
  if ("Integer" in arg) return String(arg.Integer.ival ?? 0)
  return namesOf(nodeAs(arg, "TypeName")?.names ?? [arg]).join(".")
}

/** Applies `WITH (...)` or `SET (...)`. */
export const setViewOptions = (draft: Draft, view: View, options: ReadonlyArray<Node> | undefined): void => {
  for (const [name, option] of optionsOf(options)) {
    if (name !== "security_invoker") refuse(`the view option ${name} is not supported`)
    view.invoker = readLiteral(draft.catalog, textOf(option), typeOf("boolean")) === "1"
  }
  checkRules(draft, view)
}

/** CREATE [OR REPLACE] VIEW. */
export const createView = (draft: Draft, node: ViewStmt): void => {
  if (node.aliases !== undefined) refuse("a column list is not supported; name the view's columns with AS")
  allowOnly(node, ["view", "query", "replace", "options", "withCheckOption"])
  const { catalog } = draft
  const name = newName(relationName(node.view))
  const replaced = node.replace ? catalog.views.find((view) => view.name === name) : undefined
  if (replaced === undefined) draft.checkFree(name)

  const query = translateSelect({ draft, sources: [] }, expectNode(node.query, "SelectStmt"))
  const kept = replaced?.columns ?? []
  if (
    kept.some((column, at) => column.name !== query.fields[at]?.name || column.type.kind !== query.fields[at].type.kind)
  ) {
    mistake("a replacement may only add columns at the end; drop the view and create it again")
  }
  const columns = query.fields.map((field, at) => {
    draft.checkFree(field.name, query.fields.slice(0, at))
    return kept[at] ?? { id: draft.nextId(), name: newName(field.name), type: field.type, notNull: false }
  })

  const view: View = { id: replaced?.id ?? draft.nextId(), name, columns, query: query.sql }
  draft.unlink()
  catalog.views = [...catalog.views.filter((other) => other !== replaced), view]
  setViewOptions(draft, view, node.options)
}
