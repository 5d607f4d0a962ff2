/** The functions that migrations can call. Nothing that is not listed here reaches SQLite. */
import type { Kind, Type } from "../../catalog/Catalog.ts"
import type { Template } from "../../catalog/Template.ts"
import { refuse } from "../syntax.ts"
import { convert, timestampSql } from "./conversion.ts"
import type { Scope, Value } from "./Scope.ts"
import { typeOf } from "./types.ts"

const hex = (digits: number): string => `substr(lower(hex(randomblob(6))), 1, ${digits})`
const variant = "substr('89ab', 1 + (random() & 3), 1)"
const randomUuid = `(${hex(8)} || '-' || ${hex(4)} || '-4' || ${hex(3)} || '-' || ${variant} || ${hex(3)} || '-' || ${hex(12)})`

/** Functions without arguments, whose result depends on the moment or on the caller. */
const changing: ReadonlyMap<string, readonly [Kind, Template]> = new Map([
  ["auth.uid", ["uuid", "auth_uid()"]],
  ["auth.role", ["text", "auth_role()"]],
  ["auth.jwt", ["json", "auth_jwt()"]],
  ["auth.email", ["text", "(auth_jwt() ->> 'email')"]],
  ["realtime.topic", ["text", "realtime_topic()"]],
  ["storage.operation", ["text", "storage_operation()"]],
  ["now", ["timestamp", timestampSql("'now'")]],
  ["current_timestamp", ["timestamp", timestampSql("'now'")]],
  ["clock_timestamp", ["timestamp", timestampSql("'now'")]],
  ["current_date", ["date", "date('now')"]],
  ["gen_random_uuid", ["uuid", randomUuid]],
  ["uuid_generate_v4", ["uuid", randomUuid]],
  ["random", ["real", "((random() & 9007199254740991) / 9007199254740992.0)"]],
])

/** Functions that SQLite has too, or that `Session` gives it: their name there, and the kind of their result unless it is their argument's. */
const shared: ReadonlyMap<string, readonly [string, Kind?]> = new Map([
  ["length", ["length", "integer"]],
  ["char_length", ["length", "integer"]],
  ["character_length", ["length", "integer"]],
  ["lower", ["lower", "text"]],
  ["upper", ["upper", "text"]],
  ["btrim", ["trim", "text"]],
  ["ltrim", ["ltrim", "text"]],
  ["rtrim", ["rtrim", "text"]],
  ["replace", ["replace", "text"]],
  ["split_part", ["split_part", "text"]],
  ["strpos", ["instr", "integer"]],
  ["position", ["instr", "integer"]],
  ["cardinality", ["json_array_length", "integer"]],
  ["jsonb_array_length", ["json_array_length", "integer"]],
  ["abs", ["abs"]],
  ["round", ["round", "real"]],
  ["floor", ["floor", "real"]],
  ["ceil", ["ceil", "real"]],
  ["count", ["count", "integer"]],
  ["sum", ["sum"]],
  ["avg", ["avg", "real"]],
  ["min", ["min"]],
  ["max", ["max"]],
])

// `timezone('utc', now())` is how many schemas spell the present moment, and moments are kept in UTC anyway.
const inTimeZone = ([zone, moment]: ReadonlyArray<Value>): Value =>
  zone?.literal?.toUpperCase() === "UTC" && moment?.type.kind === "timestamp"
    ? moment
    : refuse("UTC is the only time zone that is supported")

const substring = (args: ReadonlyArray<Value>): Value => {
  // Below 1, SQLite counts from the end and Postgres does not.
  if (!args.slice(1).every(({ sql }) => /^\([1-9]\d*\)$/.test(sql))) refuse("substring() takes positive numbers only")
  return { sql: `substr(${args.map(({ sql }) => sql).join(", ")})`, type: typeOf("text") }
}

// Unlike a cast, concat() spells a boolean with one letter.
const concat = (scope: Scope, args: ReadonlyArray<Value>): Value => {
  const type = typeOf("text")
  const parts = args.map((arg) => {
    const { sql } = convert(scope, arg, type)
    return arg.type.kind === "boolean" ? `substr(${sql}, 1, 1)` : sql
  })
  return { sql: `concat(${parts.join(", ")})`, type }
}

const textList: Type = { name: "text", kind: "array", element: typeOf("text") }

/** Functions of text, by the number of their arguments, which are written around others. */
const composed: ReadonlyMap<string, readonly [count: number, Type, (args: Template) => Template]> = new Map([
  ["string_to_array", [2, textList, (args) => `string_to_array(${args})`]],
  ["storage.foldername", [1, textList, (path) => `json_remove(string_to_array(${path}, '/'), '$[#-1]')`]],
  ["storage.filename", [1, typeOf("text"), (path) => `split_part(${path}, '/', -1)`]],
  ["storage.extension", [1, typeOf("text"), (path) => `split_part(split_part(${path}, '/', -1), '.', -1)`]],
])

/** A call. `modifier` is `DISTINCT ` or `*`, for aggregates. */
export const call = (scope: Scope, name: string, args: ReadonlyArray<Value>, modifier = ""): Value => {
  const [kind, sql] = changing.get(name) ?? []
  if (kind !== undefined && sql !== undefined && args.length === 0) {
    if (scope.immutableIn !== undefined) refuse(`${name}() cannot be used in ${scope.immutableIn}; use a policy`)
    return { sql, type: typeOf(kind) }
  }
  const [count, composedType, compose] = composed.get(name) ?? []
  if (composedType !== undefined && compose !== undefined && args.length === count) {
    return { sql: compose(args.map((arg) => convert(scope, arg, typeOf("text")).sql).join(", ")), type: composedType }
  }
  if (name === "timezone") return inTimeZone(args)
  if (name === "substring" || name === "substr") return substring(args)
  if (name === "concat") return concat(scope, args)
  // SQLite takes a negative number of digits for zero.
  if (name === "round" && !/^\(\d+\)$/.test(args[1]?.sql ?? "(0)"))
    refuse("round() takes a fixed number of digits, from 0")
  if (/^(next|curr|set)val$/.test(name)) refuse("sequences are not supported; use an identity primary key")

  const [sqliteName, result] = shared.get(name) ?? refuse(`the function ${name}() is not supported`)
  const type = result === undefined ? (args[0]?.type ?? typeOf("text")) : typeOf(result)
  if (type.kind === "enum") refuse(`${name}() is not supported for an enum`)
  const applied = `${sqliteName}(${modifier}${args.map((arg) => arg.sql).join(", ")})`
  // Postgres gives a numeric for these, which divides with a fraction, where SQLite may give an integer.
  const isNumeric = type.kind === "real" || (name === "sum" && type.name === "int8")
  return isNumeric ? { sql: `CAST(${applied} AS REAL)`, type: typeOf("real") } : { sql: applied, type }
}
