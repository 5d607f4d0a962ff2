/** Respells a request's values as they are stored. Postgres compares moments and UUIDs by value, and SQLite as text. */
import type { AnyAST } from "@supabase/lite"
import type { Catalog, Column, Table, View } from "../catalog/Catalog.ts"
import { readMoment } from "../catalog/moments.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { type Fields, isFields } from "./Fields.ts"
import { checkLooseValue } from "./looseValues.ts"
import { settleSpellings } from "./spellings.ts"

/** The top of a request, or one of its embeds. */
type Level = Pick<AnyAST, "select" | "where" | "join" | "order">

const comparisons: ReadonlyArray<string> = ["$eq", "$neq", "$gt", "$gte", "$lt", "$lte", "$in", "$notIn"]

const storedMoment = ({ name, type }: Column, value: unknown): string => {
  const given = typeof value === "string" ? value.trim() : ""
  const text = /^now(\(\))?$/i.test(given) ? new Date().toISOString() : given
  const moment = readMoment(text, type)
  if (moment === undefined) throw new SqlStateError("22007", `"${name}" takes an ISO 8601 date or timestamp`)
  // The stored spelling ends in Z, which would move a time that has no zone in the eyes of its reader.
  return type.name === "timestamp" ? text : moment
}

const stored = (column: Column, value: unknown): unknown => {
  const { kind } = column.type
  if (value === null) return value
  if (kind === "timestamp" || kind === "date") return storedMoment(column, value)
  return kind === "uuid" && typeof value === "string" ? value.toLowerCase() : value
}

/** They are stored as text, by which "10 days" is less than "2 days". */
const checkIsComparable = (column: Column | undefined): void => {
  if (column?.type.kind === "interval")
    throw new SqlStateError("0A000", "comparing or ordering intervals needs Postgres, which the template lite-pg has")
}

const respellConditions = (column: Column, conditions: Fields): void => {
  for (const [operator, operand] of Object.entries(conditions)) {
    // The library would look for the words as they are spelled, and so miss rows with no sign of it.
    if (operator === "$textSearch")
      throw new SqlStateError("0A000", "full-text search needs Postgres, which the template lite-pg has")
    if (isFields(operand)) {
      if (operator === "$not") respellConditions(column, operand)
    } else if (comparisons.includes(operator)) {
      if (operand !== null) checkIsComparable(column)
      conditions[operator] = Array.isArray(operand)
        ? operand.map((item) => stored(column, item))
        : stored(column, operand)
    }
  }
}

const respellFilter = (relation: Table | View, filter: unknown): void => {
  for (const [key, value] of [filter].flat().filter(isFields).flatMap(Object.entries)) {
    const column = relation.columns.find(({ name }) => name === key)
    if (key.startsWith("$")) respellFilter(relation, value)
    else if (column !== undefined && isFields(value)) respellConditions(column, value)
  }
}

const relationOf = ({ tables, views }: Catalog, from: string | undefined): Table | View | undefined =>
  [...tables, ...views].find(({ name }) => name === from)

const respellLevel = (catalog: Catalog, from: string | undefined, level: Level): void => {
  const relation = relationOf(catalog, from)
  if (relation !== undefined) respellFilter(relation, level.where)
  for (const { column, embed } of level.order ?? []) {
    const sorted = embed === undefined ? relation : relationOf(catalog, level.join?.[embed]?.from ?? embed)
    checkIsComparable(sorted?.columns.find(({ name }) => name === column))
  }
  for (const entry of level.select ?? []) {
    for (const [alias, embed] of typeof entry === "string" ? [] : Object.entries(entry)) {
      if ("select" in embed) respellLevel(catalog, level.join?.[alias]?.from ?? alias, embed)
    }
  }
}

// The library writes null wherever one row of several lacks a key, even when it is asked for the default.
const checkNoDefaultIsLost = (table: Table, rows: ReadonlyArray<Fields>): void => {
  for (const { name } of table.columns.filter((column) => column.default !== undefined)) {
    if (rows.some((row) => name in row) && !rows.every((row) => name in row)) {
      throw new SqlStateError("0A000", `defaultToNull: false is not supported; give "${name}" in every row or in none`)
    }
  }
}

/** Changes the request's rows and filters in place. It throws for a value that its column cannot take. */
export const respellValues = (catalog: Catalog, request: AnyAST): void => {
  settleSpellings(request, (from, name) => {
    const column = relationOf(catalog, from)?.columns.find((each) => each.name === name)
    return column && (column.type.kind === "text" || column.type.kind === "enum")
  })
  respellLevel(catalog, request.from, request)
  const table = catalog.tables.find(({ name }) => name === request.from)
  if (table === undefined) return
  const rows = [request.values].flat().filter(isFields)
  if (request.$meta?.missing === "default") checkNoDefaultIsLost(table, rows)
  for (const column of table.columns) {
    for (const row of rows.filter((it) => Object.hasOwn(it, column.name))) {
      checkLooseValue(catalog, column, row[column.name])
      row[column.name] = stored(column, row[column.name])
    }
  }
}
