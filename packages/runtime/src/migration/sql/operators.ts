/** Postgres operators, given operands that are already translated. */
import { quoteText, type Template } from "../../catalog/Template.ts"
import { mistake, refuse } from "../syntax.ts"
import { convert, timestampSql, unify } from "./conversion.ts"
import type { Scope, Value } from "./Scope.ts"
import { typeOf } from "./types.ts"

/** A boolean value. */
export const truth = (sql: Template): Value => ({ sql: `(${sql})`, type: typeOf("boolean") })

/** The values in a form that SQLite compares as Postgres would. */
export const comparable = (scope: Scope, operands: ReadonlyArray<Value>, ordered = false): ReadonlyArray<Template> => {
  const { type, values } = unify(scope, operands)
  if (type.kind === "json") refuse("comparing JSON values is not supported; take text out with ->> and compare that")
  if (type.kind === "interval") refuse("comparing intervals is not supported; add the interval to a timestamp")
  if (ordered && (type.kind === "enum" || type.kind === "array")) {
    refuse(`ordering values of ${type.name} is not supported; list the values with IN`)
  }
  // Clients store moments with any offset, so their text does not sort.
  const isMoment = type.kind === "timestamp" || type.kind === "date" || type.kind === "time"
  return values.map(({ sql }) => (isMoment ? `julianday(${sql})` : sql))
}

/** `value IN (items)`. */
export const isAmong = (scope: Scope, value: Value, items: ReadonlyArray<Value>): Value => {
  const [first, ...rest] = comparable(scope, [value, ...items])
  return truth(`${first} IN (${rest.join(", ")})`)
}

// SQLite's LIKE ignores case and its GLOB does not.
const like = (left: Value, right: Value, ignoresCase: boolean): Template => {
  const pattern = right.literal ?? refuse("the pattern of LIKE must be a quoted literal")
  if (ignoresCase) return `${left.sql} LIKE ${quoteText(pattern)} ESCAPE '\\'`
  const glob = pattern.replaceAll(/\\?./gs, (part) => {
    if (part === "%" || part === "_") return part === "%" ? "*" : "?"
    return part.slice(-1).replace(/[*?[]/, "[$&]")
  })
  return `${left.sql} GLOB ${quoteText(glob)}`
}

const jsonField = (left: Value, right: Value, asText: boolean): Value => {
  if (left.type.kind !== "json") mistake(`-> and ->> take JSON, not ${left.type.name}`)
  if (right.literal === undefined && right.type.kind !== "integer") refuse("a JSON key must be a literal")
  const path = right.literal === undefined ? right.sql : quoteText(`$.${JSON.stringify(right.literal)}`)
  const json = `(${left.sql} -> ${path})`
  if (!asText) return { sql: json, type: left.type }
  // SQLite's ->> gives numbers and booleans as numbers, and Postgres gives their JSON text.
  const sql = `(CASE WHEN ${json} GLOB '["n]*' THEN ${left.sql} ->> ${path} ELSE ${json} || '' END)`
  return { sql, type: typeOf("text") }
}

const shift = (moment: Value, sign: string, interval: Value): Value => {
  const [, amount, unit] =
    /^(\d+) *(second|minute|hour|day|week|month|year)s?$/.exec(interval.literal?.trim().toLowerCase() ?? "") ??
    refuse(
      "only an interval with one unit, such as interval '2 days', can be added to or taken from a date or timestamp",
    )
  const step = unit === "week" ? `${Number(amount) * 7} day` : `${amount} ${unit}`
  return { sql: timestampSql(`${moment.sql}, '${sign}${step}', 'floor'`), type: typeOf("timestamp") }
}

const arithmetic = (scope: Scope, operator: string, left: Value, right: Value): Value => {
  const isMoment = left.type.kind === "timestamp" || left.type.kind === "date"
  if (isMoment && (operator === "+" || operator === "-")) return shift(left, operator, right)
  const { type, values } = unify(scope, [left, right])
  if (type.kind !== "integer" && (type.kind !== "real" || operator === "%")) {
    refuse(`the operator ${operator} is not supported for ${type.name}`)
  }
  return { sql: `(${values.map(({ sql }) => sql).join(` ${operator} `)})`, type }
}

const concatenate = (scope: Scope, operands: ReadonlyArray<Value>): Value => {
  if (operands.some(({ type }) => type.kind === "json")) refuse("|| is not supported for JSON")
  const type = typeOf("text")
  return { sql: `(${operands.map((operand) => convert(scope, operand, type).sql).join(" || ")})`, type }
}

/** `left operator right`. */
export const binary = (scope: Scope, operator: string, left: Value, right: Value): Value => {
  switch (operator) {
    case "=":
    case "<>":
    case "IS":
    case "IS NOT":
      return truth(comparable(scope, [left, right]).join(` ${operator} `))
    case "<":
    case "<=":
    case ">":
    case ">=":
      return truth(comparable(scope, [left, right], true).join(` ${operator} `))
    case "+":
    case "-":
    case "*":
    case "/":
    case "%":
      return arithmetic(scope, operator, left, right)
    case "||":
      return concatenate(scope, [left, right])
    case "~~":
    case "~~*":
      return truth(like(left, right, operator.endsWith("*")))
    case "!~~":
    case "!~~*":
      return truth(`NOT (${like(left, right, operator.endsWith("*"))})`)
    case "->":
    case "->>":
      return jsonField(left, right, operator === "->>")
    default:
      return refuse(`the operator ${operator} is not supported`)
  }
}
