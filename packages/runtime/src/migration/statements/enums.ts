/** CREATE TYPE ... AS ENUM, and adding a value to one. */
import type { AlterEnumStmt, CreateEnumStmt } from "libpg-query"
import type { Table } from "../../catalog/Catalog.ts"
import type { Draft } from "../Draft.ts"
import { redefine } from "../rebuild.ts"
import { dottedName, namesOf, newName, mistake, refuse } from "../syntax.ts"

/** The tables with a column of the enum, or of an array of it. */
export const tablesUsingEnum = (draft: Draft, name: string): ReadonlyArray<Table> =>
  draft.catalog.tables.filter(({ columns }) => columns.some(({ type }) => type.name === name))

/** CREATE TYPE ... AS ENUM. */
export const createEnum = (draft: Draft, node: CreateEnumStmt): void => {
  const name = newName(dottedName(namesOf(node.typeName)))
  draft.checkFree(name, draft.catalog.enums)
  draft.catalog.enums.push({ name, values: [...namesOf(node.vals)] })
}

/** ALTER TYPE ... ADD VALUE. Nothing sorts by an enum's order, so BEFORE and AFTER make no difference. */
export const alterEnum = (draft: Draft, node: AlterEnumStmt): void => {
  if (node.oldVal !== undefined) refuse("RENAME VALUE is not supported; add the new value and update the rows")
  const name = dottedName(namesOf(node.typeName))
  const { values } = draft.catalog.enums.find((type) => type.name === name) ?? mistake(`type "${name}" does not exist`)
  const value = node.newVal ?? ""
  if (values.includes(value)) return node.skipIfNewValExists ? undefined : mistake(`"${value}" already exists`)
  values.push(value)
  for (const table of tablesUsingEnum(draft, name)) redefine(draft, table)
}
