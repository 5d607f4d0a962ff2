/** Gives Postgres a request's values as PostgREST would. */
import type { AnyAST, IntrospectResult } from "@supabase/lite"
import { type Fields, isFields } from "./Fields.ts"
import { settleSpellings } from "./spellings.ts"

/** The library's guess is needed for the types that it treats apart, and harmless for those that are small. */
const guessed = /^(?:bool|jsonb?$|_|array|int[24]|integer|smallint|uuid|date|time)|\[\]$/i

/** The library passes a string on as it is, and Postgres would take it for the JSON and not for the value. */
const quoteJsonStrings = (row: Fields, name: string, type: string): void => {
  const value = Object.hasOwn(row, name) ? row[name] : undefined
  const quoted = (item: unknown): unknown => (typeof item === "string" ? JSON.stringify(item) : item)
  if (/^jsonb?$/.test(type) && typeof value === "string") row[name] = quoted(value)
  else if (/^_jsonb?$|^jsonb?\[\]$/.test(type) && Array.isArray(value)) row[name] = value.map(quoted)
}

/** Of a row's strings, the library parses those for JSON once more, and rounds those for a long number. */
const shield = (row: Fields, name: string, type: string): void => {
  const value = Object.hasOwn(row, name) ? row[name] : undefined
  if (typeof value !== "string") return
  if (/^jsonb?$/.test(type)) row[name] = JSON.stringify(value)
  // Postgres reads digits with an underscore between them, and JavaScript does not.
  else if (/^(?:int8|numeric)$/.test(type) && /^-?[\d.]{16,}$/.test(value)) row[name] = value.replace(/\d(?=\d)/, "$&_")
}

/** Changes the request in place. */
export const respellForPostgres = ({ columns, functions = [] }: IntrospectResult, request: AnyAST): void => {
  const { schema = "public" } = request
  const columnsOf = (table: string | undefined) => columns.filter((it) => it.table === table && it.schema === schema)
  const own = columnsOf(request.from)
  settleSpellings(request, (table, name) => {
    const column = (table === request.from ? own : columnsOf(table)).find((it) => it.name === name)
    const type = column?.pg_type ?? column?.type
    return type === undefined ? undefined : !guessed.test(type)
  })
  const rows = [request.values].flat().filter(isFields)
  for (const { name, type, pg_type = type } of own) {
    for (const row of rows) {
      quoteJsonStrings(row, name, pg_type)
      shield(row, name, pg_type)
    }
  }

  const { args } = request
  if (request.httpMethod !== "POST" || !isFields(args)) return
  const called = functions.find(
    (it) =>
      it.schema === schema &&
      it.name === request.function &&
      Object.keys(args).every((name) => it.arg_names.includes(name)),
  )
  called?.arg_types.forEach((type, index) => quoteJsonStrings(args, called.arg_names[index] ?? "", type))
}
