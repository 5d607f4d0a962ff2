/** Translates a Postgres query. Tables get aliases of Roost's making, so no later rename can capture a reference. */
import type { JoinExpr, Node, ResTarget, SelectStmt, SortBy } from "libpg-query"
import type { Type } from "../../catalog/Catalog.ts"
import { quoteName, rowsSlot, type Template } from "../../catalog/Template.ts"
import {
  allowOnly,
  describe,
  expectNode,
  namesOf,
  nodeAs,
  mistake,
  refuse,
  refuseNode,
  relationName,
} from "../syntax.ts"
import { convert, isWider } from "./conversion.ts"
import { translate, translateCondition } from "./expression.ts"
import { depthOf, type Field, type Scope, type Source, sourceOf } from "./Scope.ts"
import { typeOf } from "./types.ts"

/** A translated query. Each field's `sql` is its quoted name in the result. */
export interface Query {
  readonly sql: Template
  readonly fields: ReadonlyArray<Field>
}

/** A level of a query whose `FROM` is still being read. */
export type OpenScope = Scope & { readonly sources: Array<Source> }

const joinKinds: Readonly<Record<string, string>> = {
  JOIN_INNER: "JOIN",
  JOIN_LEFT: "LEFT JOIN",
  JOIN_RIGHT: "RIGHT JOIN",
  JOIN_FULL: "FULL JOIN",
}

const join = (scope: OpenScope, node: JoinExpr): Template => {
  allowOnly(node, ["jointype", "larg", "rarg", "quals"])
  const sides = [translateSource(scope, node.larg), translateSource(scope, node.rarg)]
  const condition = node.quals === undefined ? "1" : translateCondition(scope, node.quals)
  return `(${sides.join(` ${joinKinds[node.jointype ?? ""]} `)} ON ${condition})`
}

/** One item of `FROM`, which this adds to the scope. */
export const translateSource = (scope: OpenScope, node: Node | undefined): Template => {
  if (node !== undefined && "JoinExpr" in node) return join(scope, node.JoinExpr)
  const alias = quoteName(`${depthOf(scope)}.${scope.sources.length}`)
  const table = nodeAs(node, "RangeVar")
  if (table !== undefined) {
    allowOnly(table.alias ?? {}, ["aliasname"])
    const relation = scope.draft.relation(relationName(table))
    scope.sources.push(sourceOf(relation, `${alias}.`, table.alias?.aliasname))
    return `${rowsSlot(relation.id)} AS ${alias}`
  }
  const derived = nodeAs(node, "RangeSubselect") ?? refuseNode(node)
  allowOnly(derived, ["subquery", "alias"])
  allowOnly(derived.alias ?? {}, ["aliasname"])
  const query = translateSelect({ ...scope, sources: [] }, expectNode(derived.subquery, "SelectStmt"))
  const fields = query.fields.map((field) => ({ ...field, sql: `${alias}.${field.sql}` }))
  scope.sources.push({ name: derived.alias?.aliasname ?? alias, fields })
  return `(${query.sql}) AS ${alias}`
}

const impliedName = (node: Node | undefined): string | undefined => {
  const cast = nodeAs(node, "TypeCast")
  if (cast !== undefined) return impliedName(cast.arg)
  return namesOf(nodeAs(node, "ColumnRef")?.fields ?? nodeAs(node, "FuncCall")?.funcname).at(-1)
}

/** The columns that one item of a select list or of `RETURNING` stands for. */
export const outputs = (scope: Scope, target: ResTarget): ReadonlyArray<Field> => {
  const parts = nodeAs(target.val, "ColumnRef")?.fields ?? []
  if (nodeAs(parts.at(-1), "A_Star") === undefined) {
    return [{ ...translate(scope, target.val), name: target.name ?? impliedName(target.val) ?? "?column?" }]
  }
  const qualifier = namesOf(parts.slice(0, -1)).at(-1)
  const sources = scope.sources.filter(({ name }) => qualifier === undefined || name === qualifier)
  return sources.length === 0 ? mistake("* matches no table") : sources.flatMap(({ fields }) => fields)
}

/** A term of `ORDER BY` or `GROUP BY`, which may name a result column or give its position. */
const term = (scope: Scope, fields: ReadonlyArray<Field>, node: Node | undefined): Pick<Field, "sql" | "type"> => {
  const position = nodeAs(node, "A_Const")?.ival?.ival
  const [name, ...rest] = namesOf(nodeAs(node, "ColumnRef")?.fields)
  const index = position === undefined ? fields.findIndex((field) => field.name === name) : position - 1
  const field = rest.length === 0 ? fields[index] : undefined
  return field === undefined ? translate(scope, node) : { sql: String(index + 1), type: field.type }
}

// Unlike ORDER BY, GROUP BY takes a name for a table's column before it takes it for a result's.
const grouping = (scope: Scope, fields: ReadonlyArray<Field>, node: Node): Template => {
  const name = namesOf(nodeAs(node, "ColumnRef")?.fields).at(-1)
  const isInput = scope.sources.some((source) => source.fields.some((field) => field.name === name))
  return term(scope, isInput ? [] : fields, node).sql
}

const ordering = (scope: Scope, fields: ReadonlyArray<Field>, node: SortBy): Template => {
  allowOnly(node, ["node", "sortby_dir", "sortby_nulls"])
  const { sql, type } = term(scope, fields, node.node)
  if (type.kind === "enum") refuse("ordering by an enum is not supported")
  const descending = node.sortby_dir === "SORTBY_DESC"
  // Postgres sorts nulls as the largest values, and SQLite as the smallest.
  const nullsFirst =
    node.sortby_nulls === "SORTBY_NULLS_DEFAULT" ? descending : node.sortby_nulls === "SORTBY_NULLS_FIRST"
  return `${sql} ${descending ? "DESC" : "ASC"} NULLS ${nullsFirst ? "FIRST" : "LAST"}`
}

const combination = (parent: Scope, node: SelectStmt, expected: ReadonlyArray<Type>): Query => {
  allowOnly(node, ["op", "all", "larg", "rarg", "limitOption"])
  const left = translateSelect(parent, node.larg ?? {}, expected)
  const right = translateSelect(
    parent,
    node.rarg ?? {},
    left.fields.map(({ type }) => type),
  )
  // The right side takes the left side's types, where Postgres would take the wider of the two.
  for (const [index, { type }] of translateSelect(parent, node.rarg ?? {}).fields.entries()) {
    const first = left.fields[index]?.type ?? type
    if (isWider(type, first)) refuse(`${first.name} is followed by ${type.name}; add a cast to the first query`)
  }
  const operator = `${describe(node.op ?? "").replace("SETOP ", "")}${node.all ? " ALL" : ""}`
  return { sql: `SELECT * FROM (${left.sql}) ${operator} SELECT * FROM (${right.sql})`, fields: left.fields }
}

/** A query inside `parent`. Its columns are converted to the `expected` types, where there are any. */
export const translateSelect = (parent: Scope, node: SelectStmt, expected: ReadonlyArray<Type> = []): Query => {
  if (node.op !== "SETOP_NONE") return combination(parent, node, expected)
  const clauses = ["whereClause", "groupClause", "havingClause", "sortClause", "limitCount", "limitOffset"] as const
  allowOnly(node, ["op", "limitOption", "distinctClause", "targetList", "fromClause", ...clauses])
  if (node.distinctClause?.some((item) => Object.keys(item).length > 0)) refuse("DISTINCT ON is not supported")
  if (node.limitOption === "LIMIT_OPTION_WITH_TIES") refuse("WITH TIES is not supported")

  const scope: OpenScope = { draft: parent.draft, parent, sources: [] }
  const sources = (node.fromClause ?? []).map((item) => translateSource(scope, item))
  const fields = (node.targetList ?? [])
    .flatMap((target) => outputs(scope, expectNode(target, "ResTarget")))
    .map((field, index) => {
      const type = expected[index] ?? (field.type.kind === "unknown" ? typeOf("text") : undefined)
      return type === undefined ? field : { ...convert(scope, field, type), name: field.name }
    })
  const groups = (node.groupClause ?? []).map((item) => grouping(scope, fields, item))
  const order = (node.sortClause ?? []).map((item) => ordering(scope, fields, expectNode(item, "SortBy")))
  const count = (limit: Node | undefined, otherwise: number): Template =>
    limit === undefined ? String(otherwise) : `coalesce(${translate(scope, limit).sql}, ${otherwise})`

  const columns = fields.map(({ sql, name }) => `${sql} AS ${quoteName(name)}`)
  const parts = [
    `SELECT ${node.distinctClause ? "DISTINCT " : ""}${columns.join(", ") || "1"}`,
    sources.length > 0 && `FROM ${sources.join(", ")}`,
    node.whereClause && `WHERE ${translateCondition(scope, node.whereClause)}`,
    groups.length > 0 && `GROUP BY ${groups.join(", ")}`,
    node.havingClause && `HAVING ${translateCondition(scope, node.havingClause)}`,
    order.length > 0 && `ORDER BY ${order.join(", ")}`,
    (node.limitCount ?? node.limitOffset) && `LIMIT ${count(node.limitCount, -1)} OFFSET ${count(node.limitOffset, 0)}`,
  ]
  return {
    sql: parts.filter((part) => typeof part === "string").join(" "),
    fields: fields.map(({ name, type }) => ({ name, type, sql: quoteName(name) })),
  }
}
