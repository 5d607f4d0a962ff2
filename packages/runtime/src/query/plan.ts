/** Translates the one statement of a query. */
import type { DeleteStmt, InsertStmt, Node, UpdateStmt } from "libpg-query"
import { assignsToRow } from "../catalog/Catalog.ts"
import { nameSlot, type Template } from "../catalog/Template.ts"
import type { Draft } from "../migration/Draft.ts"
import { parseStatement } from "../migration/parseStatement.ts"
import { splitScript } from "../migration/script.ts"
import type { Field, Scope } from "../migration/sql/Scope.ts"
import { outputs, translateSelect } from "../migration/sql/select.ts"
import { enter, translateWrite } from "../migration/sql/writes.ts"
import { expectNode, nodeAs, mistake } from "../migration/syntax.ts"

/** A statement in SQLite's dialect, and the columns of its result. */
export interface Plan {
  readonly sql: Template
  readonly fields: ReadonlyArray<Field>
  readonly isWrite: boolean
  /** If present, `sql` returns row ids, and this reads the result's row for one of them. */
  readonly reread?: Template
}

const notOnRows = (): never =>
  mistake("a query can only SELECT, INSERT, UPDATE or DELETE; to change the schema, apply a migration")

const planWrite = (root: Scope, statement: InsertStmt | UpdateStmt | DeleteStmt, node: Node): Plan => {
  const sql = translateWrite(root, node) ?? notOnRows()
  if (statement.returningList === undefined) return { sql, fields: [], isWrite: true }

  const { table, scope } = enter(root, statement.relation)
  const fields = statement.returningList.flatMap((target) => outputs(scope, expectNode(target, "ResTarget")))
  const list = fields.map((field) => field.sql).join(", ")
  const isAssigned = root.draft.catalog.triggers.some((trigger) => trigger.table === table.id && assignsToRow(trigger))
  if ("DeleteStmt" in node || !isAssigned) return { sql: `${sql} RETURNING ${list}`, fields, isWrite: true }
  // A trigger's assignments are made after the row is stored, which is too late for SQLite's RETURNING.
  const reread = `SELECT ${list} FROM ${nameSlot(table.id)} WHERE rowid = ?`
  return { sql: `${sql} RETURNING rowid`, fields, isWrite: true, reread }
}

const withoutReturning = <A extends InsertStmt | UpdateStmt | DeleteStmt>({
  returningList: _returningList,
  ...rest
}: A): Omit<A, "returningList"> => rest

/** The plan for some SQL, or a refusal. Load the parser first. */
export const planQuery = (draft: Draft, sql: string): Plan => {
  const [statement, second] = splitScript(sql.replace(/^\uFEFF/, ""))
  if (statement === undefined) mistake("it holds no statement")
  const [node, other] = parseStatement(statement)
  if (second !== undefined || other !== undefined) mistake("a query is one statement; send several as a migration")

  const root: Scope = { draft, sources: [] }
  const select = nodeAs(node, "SelectStmt")
  if (select !== undefined) return { ...translateSelect(root, select), isWrite: false }
  const insert = nodeAs(node, "InsertStmt")
  if (insert !== undefined) return planWrite(root, insert, { InsertStmt: withoutReturning(insert) })
  const update = nodeAs(node, "UpdateStmt")
  if (update !== undefined) return planWrite(root, update, { UpdateStmt: withoutReturning(update) })
  const remove = nodeAs(node, "DeleteStmt") ?? notOnRows()
  return planWrite(root, remove, { DeleteStmt: withoutReturning(remove) })
}
