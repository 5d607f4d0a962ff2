/** Conversions between types. SQLite's own never fail, and would read the text 'true' as 0. */
import type { Kind, Type } from "../../catalog/Catalog.ts"
import { uuidShape } from "../../catalog/definitions.ts"
import type { Template } from "../../catalog/Template.ts"
import { mistake, refuse } from "../syntax.ts"
import { readLiteral } from "./literals.ts"
import type { Scope, Value } from "./Scope.ts"
import { typeOf } from "./types.ts"

/** A moment in the form that timestamps are stored in, which is JavaScript's. `sql` may end in SQLite modifiers. */
export const timestampSql = (sql: Template): Template => `strftime('%Y-%m-%dT%H:%M:%fZ', ${sql})`

const families: Partial<Record<Kind, Kind>> = { real: "integer", date: "timestamp", uuid: "text", enum: "text" }

const familyOf = ({ kind }: Type): Kind => families[kind] ?? kind

const parsed = (sql: Template, to: Kind): Template | undefined => {
  switch (to) {
    case "uuid":
      return `(CASE WHEN ${sql} GLOB '${uuidShape}' THEN lower(${sql}) END)`
    case "enum":
      return sql
    case "json":
      return `json(${sql})`
    case "timestamp":
      return timestampSql(sql)
    case "date":
      return `date(${sql})`
    case "boolean":
      return `(CASE lower(${sql}) WHEN 'true' THEN 1 WHEN 't' THEN 1 WHEN 'false' THEN 0 WHEN 'f' THEN 0 END)`
    case "integer":
    case "real": {
      // Comparing with a number converts the text only if all of it is one.
      const number = `CAST(${sql} AS ${to})`
      return `(CASE WHEN ${number} = ${sql} THEN ${number} END)`
    }
    default:
      return undefined
  }
}

// Where SQLite gives NULL for text that it cannot read, Postgres fails. In a migration that keeps the value from loss.
const fromText = (sql: Template, to: Kind): Template | undefined => {
  const value = parsed(sql, to)
  return value && `coalesce(${value}, roost_unreadable(${sql}, '${to}'))`
}

const converted = ({ sql, type: from }: Value, to: Type): Template | undefined => {
  if (from.kind === to.kind || from.kind === "unknown") return sql
  if (from.kind === "text") return fromText(sql, to.kind)
  switch (`${from.kind} to ${to.kind}`) {
    case "uuid to text":
    case "enum to text":
    case "json to text":
    case "date to text":
    case "boolean to integer":
      return sql
    case "integer to text":
      return `CAST(${sql} AS TEXT)`
    case "boolean to text":
      return `(CASE ${sql} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END)`
    case "integer to real":
      return `CAST(${sql} AS REAL)`
    case "real to integer":
      return `CAST(round(${sql}) AS INTEGER)`
    case "integer to boolean":
      return `(${sql} <> 0)`
    case "date to timestamp":
      return timestampSql(sql)
    case "timestamp to date":
      return `date(${sql})`
    case "json to boolean":
    case "json to integer":
    case "json to real":
      return fromText(sql, to.kind)
    default:
      return undefined
  }
}

/** `ARRAY[...]`, which is stored as JSON. */
export const arrayOf = (items: ReadonlyArray<Value>, element: Type): Value => ({
  sql: `json_array(${items.map(({ sql }) => sql).join(", ")})`,
  type: { name: element.name, kind: "array", element },
  items,
})

const rounded = (sql: Template, { numeric }: Type): Template =>
  numeric === undefined ? sql : `round(${sql}, ${numeric.scale})`

/** The value as another type. */
export const convert = (scope: Scope, value: Value, type: Type): Value => {
  if (value.literal !== undefined) {
    const sql = rounded(readLiteral(scope.draft.catalog, value.literal, type), type)
    return type.kind === "text" || type.kind === "interval" ? { sql, type, literal: value.literal } : { sql, type }
  }
  const { element } = type
  if (value.items !== undefined && element !== undefined) {
    return arrayOf(
      value.items.map((item) => convert(scope, item, element)),
      element,
    )
  }
  const sql = converted(value, type) ?? refuse(`converting ${value.type.name} to ${type.name} is not supported`)
  return { sql: rounded(sql, type), type }
}

/** `value::type`. Unlike an assignment, a cast cuts text that is too long. */
export const cast = (scope: Scope, value: Value, type: Type): Value => {
  const result = convert(scope, value, type)
  if (type.length === undefined) return result
  if (type.name === "bpchar") refuse(`a cast to char(${type.length}) is not supported; use varchar or text`)
  return { sql: `substr(${result.sql}, 1, ${type.length})`, type }
}

/** Whether the type holds a fraction or a time of day that `other`, of the same family, would lose. */
export const isWider = (type: Type, other: Type): boolean =>
  (type.kind === "real" && other.kind === "integer") || (type.kind === "timestamp" && other.kind === "date")

/** Gives values that are compared or chosen between one type, which literals take from the others. */
export const unify = (scope: Scope, values: ReadonlyArray<Value>): { type: Type; values: ReadonlyArray<Value> } => {
  const types = values.map(({ type }) => type).filter(({ kind }) => kind !== "unknown")
  const widest =
    types.find(({ kind }) => kind === "real" || kind === "timestamp") ??
    types.find(({ name }) => name === "int8") ??
    types[0] ??
    typeOf("text")
  const stranger = types.find((type) => familyOf(type) !== familyOf(widest))
  if (stranger !== undefined) mistake(`${widest.name} and ${stranger.name} do not go together; add a cast`)
  const { numeric: _rounding, ...type } = widest
  return { type, values: values.map((value) => (value.type.kind === "unknown" ? convert(scope, value, type) : value)) }
}

/** As `unify`, for values of which one becomes the result: 1 among fractions must not divide as an integer. */
export const unifyResults = (scope: Scope, results: ReadonlyArray<Value>): ReturnType<typeof unify> => {
  const { type, values } = unify(scope, results)
  return { type, values: values.map((value) => (isWider(type, value.type) ? convert(scope, value, type) : value)) }
}

/** The SQL of a value that has to be true or false. */
export const asCondition = (scope: Scope, value: Value): Template => {
  const { kind, name } = value.type
  if (kind !== "boolean" && kind !== "unknown") mistake(`a condition must be boolean, not ${name}`)
  return convert(scope, value, typeOf("boolean")).sql
}
