/** Settles what the library's parser could not know without the schema. `build/libraryPatch.js` has the other half. */
import type { AnyAST } from "@supabase/lite"

const spelling = Symbol.for("roost.spelled")

type Fields = Record<string, unknown>

/** The top of a request, or one of its embeds. */
type Level = Pick<AnyAST, "select" | "where" | "join">

/** Whether a column takes a filter's value as it is spelled. `undefined` if the relation has no such column. */
export type IsSpelled = (relation: string | undefined, column: string) => boolean | undefined

const isObject = (value: unknown): value is Fields => typeof value === "object" && value !== null

/** `choose` gets each value's spelling and the library's guess. */
const settle = (value: unknown, choose: (text: string, guess: unknown) => unknown): unknown => {
  if (!isObject(value)) return value
  const text: unknown = Reflect.get(value, spelling)
  if (typeof text === "string") return choose(text, settle(value["guess"], byGuess))
  for (const key of Object.keys(value)) value[key] = settle(value[key], choose)
  return value
}

const byGuess = (_text: string, guess: unknown): unknown => guess
const bySpelling = (text: string): string => text
/** In `or` and `and`, as against a plain filter, quotes are syntax. */
const inLogic = (text: string): string => /^"(.*)"$/s.exec(text)?.[1]?.replaceAll(/\\(.)/gs, "$1") ?? text

const settleFilter = (
  filter: unknown,
  isSpelled: (column: string) => boolean | undefined,
  choose = bySpelling,
): void => {
  for (const [key, value] of [filter].flat().filter(isObject).flatMap(Object.entries)) {
    if (key.startsWith("$")) settleFilter(value, isSpelled, inLogic)
    else settle(value, isSpelled(key) === true ? choose : byGuess)
  }
}

const settleLevel = (from: string | undefined, level: Level, isSpelled: IsSpelled): void => {
  settleFilter(level.where, (column) => isSpelled(from, column))
  for (const entry of level.select ?? []) {
    for (const [alias, item] of typeof entry === "string" ? [] : Object.entries(entry)) {
      if ("select" in item) settleLevel(level.join?.[alias]?.from ?? alias, item, isSpelled)
      // `count` with no brackets is a column, if there is one of that name.
      else if ("bareCount" in item && isSpelled(from, "count") !== undefined)
        Object.assign(entry, { [alias]: { column: "count", ...("cast" in item && { cast: item.cast }) } })
    }
  }
}

/** Changes the request in place. */
export const settleSpellings = (request: AnyAST, isSpelled: IsSpelled): void => {
  settleLevel(request.from, request, isSpelled)
  const { values: _rows, args, ...rest } = request
  if (request.httpMethod === "GET") settle(args, bySpelling)
  settle(rest, byGuess)
}
