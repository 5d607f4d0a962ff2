/** Translates a Postgres expression into SQLite's dialect. */
import type { A_Const, A_Expr, A_Indirection, BoolExpr, CaseExpr, FuncCall, Node, SubLink } from "libpg-query"
import { quoteText, type Template } from "../../catalog/Template.ts"
import {
  allowOnly,
  describe,
  dottedName,
  expectNode,
  itemsOf,
  namesOf,
  nodeAs,
  mistake,
  refuse,
  refuseNode,
} from "../syntax.ts"
import { arrayOf, asCondition, cast, convert, unifyResults } from "./conversion.ts"
import { call } from "./functions.ts"
import { binary, comparable, isAmong, truth } from "./operators.ts"
import { resolveColumn, type Scope, type Value } from "./Scope.ts"
import { translateSelect } from "./select.ts"
import { resolveType, typeOf } from "./types.ts"

const nullValue: Value = { sql: "NULL", type: typeOf("unknown") }

// The parser leaves out zero, false and the empty string.
const constant = (node: A_Const): Value => {
  allowOnly(node, ["ival", "fval", "boolval", "sval", "isnull"])
  if (node.ival !== undefined) return { sql: `(${node.ival.ival ?? 0})`, type: { name: "int4", kind: "integer" } }
  if (node.boolval !== undefined) return truth(node.boolval.boolval === true ? "1" : "0")
  if (node.fval !== undefined) {
    const digits = node.fval.fval ?? "0"
    return { sql: `(${digits})`, type: typeOf(/^-?\d+$/.test(digits) ? "integer" : "real") }
  }
  if (node.sval === undefined) return nullValue
  const literal = node.sval.sval ?? ""
  return { sql: quoteText(literal), type: typeOf("unknown"), literal }
}

const isInArray = (scope: Scope, value: Value, array: Value): Value => {
  if (array.items !== undefined) return isAmong(scope, value, array.items)
  const element = array.type.element ?? value.type
  const list = convert(scope, array, { name: element.name, kind: "array", element })
  const [left, right] = comparable(scope, [value, { sql: "item.value", type: element }])
  const items = `SELECT ${right} FROM (SELECT ${list.sql} AS list) AS a, json_each(a.list) AS item`
  // A null array is not an empty one: NOT must leave the answer unknown, or a policy would let the row through.
  return truth(`CASE WHEN ${list.sql} IS NOT NULL THEN ${left} IN (${items}) END`)
}

const operation = (scope: Scope, node: A_Expr): Value => {
  const operator = dottedName(namesOf(node.name))
  if (node.lexpr === undefined) {
    if (operator !== "-" && operator !== "+") refuse(`the operator ${operator} is not supported`)
    return binary(scope, operator, constant({ ival: {} }), translate(scope, node.rexpr))
  }
  const left = translate(scope, node.lexpr)
  const right = (): Value => translate(scope, node.rexpr)
  const list = (): ReadonlyArray<Value> => translateAll(scope, itemsOf(node.rexpr))
  switch (node.kind) {
    case "AEXPR_OP":
    case "AEXPR_LIKE":
    case "AEXPR_ILIKE":
      return binary(scope, operator, left, right())
    case "AEXPR_DISTINCT":
    case "AEXPR_NOT_DISTINCT":
      return binary(scope, node.kind === "AEXPR_DISTINCT" ? "IS NOT" : "IS", left, right())
    case "AEXPR_IN":
      return truth(`${operator === "=" ? "" : "NOT "}${isAmong(scope, left, list()).sql}`)
    case "AEXPR_BETWEEN":
    case "AEXPR_NOT_BETWEEN": {
      const [value, low, high] = comparable(scope, [left, ...list()], true)
      return truth(`${value} ${operator} ${low} AND ${high}`)
    }
    case "AEXPR_NULLIF":
      return {
        sql: `(CASE WHEN ${binary(scope, "=", left, right()).sql} THEN NULL ELSE ${left.sql} END)`,
        type: left.type,
      }
    case "AEXPR_OP_ANY":
      return operator === "=" ? isInArray(scope, left, right()) : refuse("ANY is supported with = only")
    default:
      return refuse(`${describe(node.kind ?? operator)} is not supported`)
  }
}

const logic = (scope: Scope, node: BoolExpr): Value => {
  const operands = (node.args ?? []).map((operand) => translateCondition(scope, operand))
  if (node.boolop === "NOT_EXPR") return truth(`NOT ${operands[0]}`)
  return truth(operands.join(node.boolop === "AND_EXPR" ? " AND " : " OR "))
}

const choice = (scope: Scope, node: CaseExpr): Value => {
  const branches = (node.args ?? []).map((branch) => expectNode(branch, "CaseWhen"))
  const results = branches.map(({ result }) => translate(scope, result))
  const { type, values } = unifyResults(scope, [
    ...results,
    node.defresult ? translate(scope, node.defresult) : nullValue,
  ])
  const arms = branches.map(({ expr }, index) => {
    const test = translate(scope, expr)
    const condition = node.arg === undefined ? test : binary(scope, "=", translate(scope, node.arg), test)
    return `WHEN ${asCondition(scope, condition)} THEN ${values[index]?.sql}`
  })
  return { sql: `(CASE ${arms.join(" ")} ELSE ${values.at(-1)?.sql} END)`, type }
}

const subquery = (scope: Scope, node: SubLink): Value => {
  if (scope.immutableIn !== undefined) mistake(`a subquery cannot be used in ${scope.immutableIn}`)
  const query = translateSelect(scope, expectNode(node.subselect, "SelectStmt"))
  if (node.subLinkType === "EXISTS_SUBLINK") return truth(`EXISTS (${query.sql})`)
  const [field, other] = query.fields
  if (field === undefined || other !== undefined) mistake("this subquery must give exactly one column")
  if (node.subLinkType === "EXPR_SUBLINK") return { sql: `(${query.sql})`, type: field.type }
  if (node.subLinkType !== "ANY_SUBLINK" || (namesOf(node.operName)[0] ?? "=") !== "=") {
    refuse("a subquery can be used as a value, with EXISTS or with IN")
  }
  const [left, right] = comparable(scope, [translate(scope, node.testexpr), field])
  return truth(`${left} IN (SELECT ${right} FROM (${query.sql}))`)
}

const functionCall = (scope: Scope, node: FuncCall): Value => {
  allowOnly(node, ["funcname", "args", "agg_star", "agg_distinct", "funcformat"])
  const modifier = node.agg_star ? "*" : node.agg_distinct ? "DISTINCT " : ""
  return call(scope, dottedName(namesOf(node.funcname)), translateAll(scope, node.args), modifier)
}

const subscript = (scope: Scope, { arg, indirection = [] }: A_Indirection): Value => {
  const list = translate(scope, arg)
  const indices = expectNode(indirection[0], "A_Indices")
  allowOnly(indices, ["uidx"])
  const position = nodeAs(indices.uidx, "A_Const")?.ival?.ival ?? 0
  if (list.type.element === undefined || indirection.length > 1 || position < 1) {
    refuse("a subscript is supported on an array, with one fixed position from 1")
  }
  return { sql: `(${list.sql} ->> ${position - 1})`, type: list.type.element }
}

const translateAll = (scope: Scope, nodes: ReadonlyArray<Node> = []): ReadonlyArray<Value> =>
  nodes.map((node) => translate(scope, node))

/** The expression and its type. */
export const translate = (scope: Scope, node: Node | undefined): Value => {
  if (node === undefined) return refuseNode(node)
  if ("A_Const" in node) return constant(node.A_Const)
  if ("ColumnRef" in node) return resolveColumn(scope, node.ColumnRef)
  if ("A_Expr" in node) return operation(scope, node.A_Expr)
  if ("BoolExpr" in node) return logic(scope, node.BoolExpr)
  if ("CaseExpr" in node) return choice(scope, node.CaseExpr)
  if ("SubLink" in node) return subquery(scope, node.SubLink)
  if ("A_Indirection" in node) return subscript(scope, node.A_Indirection)
  if ("FuncCall" in node) return functionCall(scope, node.FuncCall)
  if ("SQLValueFunction" in node) {
    return call(scope, (node.SQLValueFunction.op ?? "").replace(/^SVFOP_|_N$/g, "").toLowerCase(), [])
  }
  if ("TypeCast" in node) {
    return cast(scope, translate(scope, node.TypeCast.arg), resolveType(scope.draft.catalog, node.TypeCast.typeName))
  }
  if ("NullTest" in node) {
    const { arg, nulltesttype } = node.NullTest
    return truth(`${translate(scope, arg).sql} ${nulltesttype === "IS_NULL" ? "IS NULL" : "IS NOT NULL"}`)
  }
  if ("BooleanTest" in node) {
    // Numbers, because SQLite would take TRUE for a column of that name if there were one.
    const test = describe(node.BooleanTest.booltesttype ?? "")
    const operand = test.replace("TRUE", "1").replace("FALSE", "0").replace("UNKNOWN", "NULL")
    return truth(`${translateCondition(scope, node.BooleanTest.arg)} ${operand}`)
  }
  if ("CoalesceExpr" in node) {
    const { type, values } = unifyResults(scope, translateAll(scope, node.CoalesceExpr.args))
    return { sql: `coalesce(${values.map(({ sql }) => sql).join(", ")}, NULL)`, type }
  }
  if ("A_ArrayExpr" in node) {
    const { type, values } = unifyResults(scope, translateAll(scope, node.A_ArrayExpr.elements))
    return arrayOf(values, type)
  }
  return refuseNode(node)
}

/** An expression that has to be true or false. */
export const translateCondition = (scope: Scope, node: Node | undefined): Template =>
  asCondition(scope, translate(scope, node))
