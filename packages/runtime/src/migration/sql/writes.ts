/** Translates INSERT, UPDATE and DELETE, whether in a migration or in a trigger function. */
import type { DeleteStmt, InsertStmt, Node, OnConflictClause, RangeVar, UpdateStmt } from "libpg-query"
import type { Column, Table } from "../../catalog/Catalog.ts"
import { nameSlot, type Template } from "../../catalog/Template.ts"
import { columnOf } from "../Draft.ts"
import { allowOnly, expectNode, itemsOf, nodeAs, mistake, refuse, relationName } from "../syntax.ts"
import { convert } from "./conversion.ts"
import { translate, translateCondition } from "./expression.ts"
import { type Scope, sourceOf } from "./Scope.ts"
import { type OpenScope, translateSelect, translateSource } from "./select.ts"

/** The scope of a write. Inside a trigger SQLite allows the target no alias, so its columns go by the table's name. */
export const enter = (parent: Scope, relation: RangeVar | undefined): { table: Table; scope: OpenScope } => {
  const table = parent.draft.table(relationName(relation))
  if (table.name === "realtime.messages") refuse("broadcasting from SQL is not supported")
  const source = sourceOf(table, `${nameSlot(table.id)}.`, relation?.alias?.aliasname)
  return { table, scope: { draft: parent.draft, parent, sources: [source] } }
}

const targetColumn = (table: Table, node: Node): Column => {
  const target = expectNode(node, "ResTarget")
  allowOnly(target, ["name", "val"])
  return columnOf(table, target.name)
}

/** An expression, or `DEFAULT`, as the value of a column. */
export const valueFor = (scope: Scope, column: Column, node: Node | undefined): Template =>
  nodeAs(node, "SetToDefault") === undefined
    ? convert(scope, translate(scope, node), column.type).sql
    : (column.default ?? "NULL")

const assignments = (scope: Scope, table: Table, nodes: ReadonlyArray<Node> = []): Template =>
  nodes
    .map((node) => {
      const column = targetColumn(table, node)
      return `${nameSlot(column.id)} = ${valueFor(scope, column, expectNode(node, "ResTarget").val)}`
    })
    .join(", ")

const where = (scope: Scope, node: Node | undefined): Template =>
  node === undefined ? "" : ` WHERE ${translateCondition(scope, node)}`

const onConflict = (scope: OpenScope, table: Table, node: OnConflictClause): Template => {
  if (node.infer?.conname !== undefined) refuse("ON CONFLICT ON CONSTRAINT is not supported; list its columns")
  allowOnly(node.infer ?? {}, ["indexElems"])
  const keys = (node.infer?.indexElems ?? []).map((key) =>
    nameSlot(columnOf(table, expectNode(key, "IndexElem").name).id),
  )
  const clause = keys.length === 0 ? " ON CONFLICT" : ` ON CONFLICT (${keys.join(", ")})`
  if (node.action === "ONCONFLICT_NOTHING") return `${clause} DO NOTHING`
  scope.sources.push({ ...sourceOf(table, "excluded.", "excluded"), qualifiedOnly: true })
  return `${clause} DO UPDATE SET ${assignments(scope, table, node.targetList)}${where(scope, node.whereClause)}`
}

const insert = (parent: Scope, node: InsertStmt): Template => {
  allowOnly(node, ["relation", "cols", "selectStmt", "onConflictClause", "override"])
  if (node.override === "OVERRIDING_USER_VALUE") refuse("OVERRIDING USER VALUE is not supported")
  const { table, scope } = enter(parent, node.relation)
  const conflict = node.onConflictClause === undefined ? "" : onConflict(scope, table, node.onConflictClause)
  if (node.selectStmt === undefined) return `INSERT INTO ${nameSlot(table.id)} DEFAULT VALUES${conflict}`

  const columns = node.cols?.map((column) => targetColumn(table, column)) ?? table.columns
  const into = (width: number): Template => {
    const filled = node.cols === undefined ? columns.slice(0, width) : columns
    return `INSERT INTO ${nameSlot(table.id)} (${filled.map(({ id }) => nameSlot(id)).join(", ")})`
  }
  const select = expectNode(node.selectStmt, "SelectStmt")
  if (select.valuesLists === undefined) {
    const query = translateSelect(
      parent,
      select,
      columns.map(({ type }) => type),
    )
    // Without a WHERE, SQLite would read ON CONFLICT as the start of a join condition.
    return `${into(query.fields.length)} SELECT * FROM (${query.sql}) WHERE 1${conflict}`
  }
  allowOnly(select, ["valuesLists", "op", "limitOption"])
  const rows = select.valuesLists.map((row) =>
    itemsOf(row).map((item, index) =>
      valueFor(parent, columns[index] ?? mistake("there are more values than columns"), item),
    ),
  )
  return `${into(rows[0]?.length ?? 0)} VALUES ${rows.map((row) => `(${row.join(", ")})`).join(", ")}${conflict}`
}

const update = (parent: Scope, node: UpdateStmt): Template => {
  allowOnly(node, ["relation", "targetList", "fromClause", "whereClause"])
  const { table, scope } = enter(parent, node.relation)
  const sources = (node.fromClause ?? []).map((item) => translateSource(scope, item))
  const from = sources.length === 0 ? "" : ` FROM ${sources.join(", ")}`
  const changes = assignments(scope, table, node.targetList)
  return `UPDATE ${nameSlot(table.id)} SET ${changes}${from}${where(scope, node.whereClause)}`
}

const remove = (parent: Scope, node: DeleteStmt): Template => {
  allowOnly(node, ["relation", "whereClause"])
  const { table, scope } = enter(parent, node.relation)
  return `DELETE FROM ${nameSlot(table.id)}${where(scope, node.whereClause)}`
}

/** The statement's translation, if it is one that changes rows. */
export const translateWrite = (scope: Scope, node: Node): Template | undefined => {
  if ("InsertStmt" in node) return insert(scope, node.InsertStmt)
  if ("UpdateStmt" in node) return update(scope, node.UpdateStmt)
  if ("DeleteStmt" in node) return remove(scope, node.DeleteStmt)
  return undefined
}
