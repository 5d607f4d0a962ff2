/** ALTER ... RENAME. Policies, views and triggers refer to ids, so they follow without being touched. */
import type { RenameStmt } from "libpg-query"
import { quoteName } from "../../catalog/Template.ts"
import { columnOf, type Draft } from "../Draft.ts"
import { redefine } from "../rebuild.ts"
import { describe, newName, mistake, refuse, relationName } from "../syntax.ts"
import { policyOf } from "./policies.ts"

/** Renames a table, view, column, constraint or policy. */
export const rename = (draft: Draft, node: RenameStmt): void => {
  const name = relationName(node.relation)
  const { newname = "", subname } = node
  if (node.missing_ok && draft.find(name) === undefined) return
  draft.unlink()
  switch (node.renameType) {
    case "OBJECT_TABLE":
    case "OBJECT_VIEW": {
      const relation = draft.catalog.views.find((view) => view.name === name) ?? draft.ownTable(name)
      draft.checkFree(newName(newname))
      if (!("query" in relation)) draft.sqlite.exec(`ALTER TABLE ${quoteName(name)} RENAME TO ${quoteName(newname)}`)
      relation.name = newname
      return
    }
    case "OBJECT_COLUMN": {
      const table = draft.ownTable(name)
      const column = columnOf(table, subname)
      draft.checkFree(newName(newname), table.columns)
      draft.sqlite.exec(`ALTER TABLE ${quoteName(name)} RENAME ${quoteName(column.name)} TO ${quoteName(newname)}`)
      column.name = newname
      // The check on the column's type is named after it.
      return redefine(draft, table)
    }
    case "OBJECT_TABCONSTRAINT": {
      const table = draft.ownTable(name)
      const constraint = table.constraints.find((candidate) => candidate.name === subname)
      if (constraint === undefined) mistake(`constraint "${subname}" does not exist`)
      draft.checkFree(newname, table.constraints)
      constraint.name = newname
      return redefine(draft, table)
    }
    case "OBJECT_POLICY": {
      const table = draft.guardedTable(name)
      draft.checkFree(newname, table.policies)
      policyOf(table, subname).name = newname
      return
    }
    default:
      refuse(`renaming is not supported for ${describe(node.renameType ?? "")}`)
  }
}
