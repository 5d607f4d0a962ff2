/** Adds columns and constraints to a table in the catalog, for CREATE TABLE and ALTER TABLE alike. */
import type { ColumnDef, Constraint as ConstraintNode, Node } from "libpg-query"
import { type Column, type ForeignKey, primaryKey, type Table } from "../../catalog/Catalog.ts"
import { mentions, rowSlot, type Template } from "../../catalog/Template.ts"
import { columnOf, type Draft } from "../Draft.ts"
import { translateCondition } from "../sql/expression.ts"
import { type Scope, sourceOf } from "../sql/Scope.ts"
import { isSerial, resolveType } from "../sql/types.ts"
import { valueFor } from "../sql/writes.ts"
import {
  allowOnly,
  describe,
  expectNode,
  namesOf,
  newName,
  optionsOf,
  mistake,
  refuse,
  relationName,
} from "../syntax.ts"

const referentialActions: Readonly<Record<string, string>> = {
  r: "RESTRICT",
  c: "CASCADE",
  n: "SET NULL",
  d: "SET DEFAULT",
}

/** The scope of an expression that may depend on one row of the table and on nothing else. */
export const rowScope = (draft: Draft, table: Table, place: string): Scope => ({
  draft,
  sources: [sourceOf(table, rowSlot)],
  immutableIn: place,
})

/** A column's default. */
export const defaultFor = (draft: Draft, column: Column, node: Node | undefined): Template =>
  valueFor({ draft, sources: [] }, column, node)

/** Makes the column number itself. */
export const setIdentity = (column: Column, node: ConstraintNode): void => {
  if (column.type.kind !== "integer") mistake("an identity column must be an integer")
  if (optionsOf(node.options).size > 0) refuse("options of an identity column, such as START WITH, are not supported")
  column.identity = node.generated_when === "a" ? "always" : "by default"
}

// Postgres's naming, because migrations drop constraints by it and requests use it to choose between foreign keys.
const generatedName = (table: Table, columns: ReadonlyArray<Column>, suffix: string): string => {
  const base = [table.name, ...columns.map(({ name }) => name), suffix].join("_")
  let name = base
  for (let number = 1; table.constraints.some((other) => other.name === name); number++) name = `${base}${number}`
  return name
}

const foreignKey = (draft: Draft, node: ConstraintNode, name: string, columns: ReadonlyArray<Column>): ForeignKey => {
  const parts = ["pktable", "fk_attrs", "pk_attrs", "fk_matchtype", "fk_upd_action", "fk_del_action"] as const
  allowOnly(node, ["contype", "conname", "initially_valid", "skip_validation", ...parts])
  if (node.fk_matchtype === "f") refuse("MATCH FULL is not supported")
  const parent = draft.table(relationName(node.pktable))
  const named = namesOf(node.pk_attrs).map((column) => columnOf(parent, column).id)
  const references = named.length > 0 ? named : primaryKey(parent)
  if (references.length !== columns.length) mistake(`the foreign key does not match a key of "${parent.name}"`)
  return {
    kind: "foreign",
    name,
    columns: columns.map(({ id }) => id),
    table: parent.id,
    references,
    onDelete: referentialActions[node.fk_del_action ?? ""] ?? "NO ACTION",
    onUpdate: referentialActions[node.fk_upd_action ?? ""] ?? "NO ACTION",
  }
}

/** The columns that a constraint names. With USING INDEX they are the index's, which the constraint replaces. */
const keyColumns = (table: Table, node: ConstraintNode): ReadonlyArray<Column> => {
  if (node.indexname === undefined) return namesOf(node.keys ?? node.fk_attrs).map((name) => columnOf(table, name))
  const index = table.indexes.find(({ name }) => name === node.indexname)
  if (!index?.unique || index.columns === undefined)
    mistake(`"${node.indexname}" is not a plain unique index of the table`)
  table.indexes = table.indexes.filter((other) => other !== index)
  return index.columns.flatMap((id) => table.columns.filter((column) => column.id === id))
}

/** Adds a constraint, declared on the table or on the column `owner`. One marked NOT VALID is checked at once. */
export const addConstraint = (draft: Draft, table: Table, node: ConstraintNode, owner?: Column): void => {
  const columns = owner ? [owner] : keyColumns(table, node)
  const ids = columns.map(({ id }) => id)
  const nameFor = (named: ReadonlyArray<Column>, suffix: string): string =>
    node.conname ?? node.indexname ?? generatedName(table, named, suffix)
  if (node.conname !== undefined) draft.checkFree(node.conname, table.constraints)
  switch (node.contype) {
    case "CONSTR_PRIMARY":
      allowOnly(node, ["contype", "conname", "keys", "indexname"])
      if (primaryKey(table).length > 0) mistake(`"${table.name}" already has a primary key`)
      for (const column of columns) column.notNull = true
      table.constraints.push({ kind: "primary", name: nameFor([], "pkey"), columns: ids })
      return
    case "CONSTR_UNIQUE":
      allowOnly(node, ["contype", "conname", "keys", "indexname"])
      table.constraints.push({ kind: "unique", name: nameFor(columns, "key"), columns: ids })
      return
    case "CONSTR_FOREIGN":
      table.constraints.push(foreignKey(draft, node, nameFor(columns, "fkey"), columns))
      return
    case "CONSTR_CHECK": {
      allowOnly(node, ["contype", "conname", "raw_expr", "initially_valid", "skip_validation"])
      const condition = translateCondition(rowScope(draft, table, "a CHECK constraint"), node.raw_expr)
      const checked = table.columns.filter(({ id }) => mentions(condition, id))
      table.constraints.push({ kind: "check", name: nameFor(checked.length === 1 ? checked : [], "check"), condition })
      return
    }
    default:
      refuse(`${describe(node.contype ?? "").replace("ATTR ", "")} constraints are not supported`)
  }
}

/** Adds a column with its type alone. Its constraints may mention later columns, so they come in a second pass. */
export const addColumn = (draft: Draft, table: Table, node: ColumnDef): Column => {
  allowOnly(node, ["colname", "typeName", "is_local", "constraints"])
  const name = newName(node.colname)
  draft.checkFree(name, table.columns)
  const column: Column = { id: draft.nextId(), name, type: resolveType(draft.catalog, node.typeName), notNull: false }
  if (isSerial(node.typeName)) column.identity = "by default"
  table.columns.push(column)
  return column
}

/** Applies what follows a column's type in its definition. */
export const constrainColumn = (draft: Draft, table: Table, node: ColumnDef): void => {
  const column = columnOf(table, node.colname)
  for (const constraint of (node.constraints ?? []).map((item) => expectNode(item, "Constraint"))) {
    switch (constraint.contype) {
      case "CONSTR_NULL":
      case "CONSTR_ATTR_NOT_DEFERRABLE":
      case "CONSTR_ATTR_IMMEDIATE":
        break
      case "CONSTR_NOTNULL":
        column.notNull = true
        break
      case "CONSTR_DEFAULT":
        column.default = defaultFor(draft, column, constraint.raw_expr)
        break
      case "CONSTR_GENERATED":
        column.generated = valueFor(rowScope(draft, table, "a generated column"), column, constraint.raw_expr)
        break
      case "CONSTR_IDENTITY":
        setIdentity(column, constraint)
        break
      default:
        addConstraint(draft, table, constraint, column)
    }
  }
}
