/** The filter of a `postgres_changes` subscription: conditions such as `room_id=eq.7`, joined by commas. */
import type { PublishedTable, Row } from "../project/changes.ts"
import { Refusal } from "../Refusal.ts"

export interface Condition {
  readonly column: string
  readonly operator: string
  readonly isNegated: boolean
  readonly values: ReadonlyArray<string>
}

const comparisons: Readonly<Record<string, (order: number) => boolean>> = {
  eq: (order) => order === 0,
  in: (order) => order === 0,
  neq: (order) => order !== 0,
  lt: (order) => order < 0,
  lte: (order) => order <= 0,
  gt: (order) => order > 0,
  gte: (order) => order >= 0,
}

// Not `match`: a regular expression from a client could hold up every project in the instance.
const operators = [...Object.keys(comparisons), "is", "isdistinct", "like", "ilike"]
const maxLength = 8192
const maxConditions = 10
const maxValues = 100
const maxPatternLength = 100

const quotedValue = String.raw`"(?:[^"\\]|\\[^])*"`
// A value without quotes runs to the comma that begins the next condition.
const condition = new RegExp(
  String.raw`([^=,]+)=(not\.)?([a-z]+)\.(${quotedValue}|\((?:${quotedValue}|[^")])*\)|[^]*?)(?:,(?=[^=,]+=[a-z]+\.)|$)`,
  "y",
)
const item = new RegExp(String.raw`\s*(${quotedValue})\s*(?=,|$)|([^,]+)`, "g")

const unquote = (text: string): string =>
  new RegExp(`^${quotedValue}$`).test(text) ? text.slice(1, -1).replaceAll(/\\([^])/g, "$1") : text

const invalid = (problem: string): Refusal => new Refusal(400, "invalid_filter", `The filter ${problem}.`)

const valuesOf = (operator: string, text: string): ReadonlyArray<string> => {
  if (!operators.includes(operator)) throw invalid(`has "${operator}", which is none of ${operators.join(", ")}`)
  if (operator === "is" && !/^(null|true|false|unknown)$/.test(text))
    throw invalid('takes null, true, false or unknown after "is"')
  if (operator.endsWith("like") && text.length > maxPatternLength)
    throw invalid(`has a pattern of over ${maxPatternLength} characters`)
  if (operator !== "in") return [unquote(text)]
  if (!/^\(.*\)$/s.test(text)) throw invalid('takes a list in parentheses after "in"')
  const values = Array.from(text.slice(1, -1).matchAll(item), ([, quoted, plain = ""]) =>
    quoted ? unquote(quoted) : plain.trim(),
  )
  if (values.length > maxValues) throw invalid(`lists over ${maxValues} values`)
  return values
}

export const parseFilter = (text: string): ReadonlyArray<Condition> => {
  if (text.length > maxLength) throw invalid(`is over ${maxLength} characters`)
  const conditions: Array<Condition> = []
  for (let position = 0; position < text.length;) {
    condition.lastIndex = position
    const [whole, column = "", not, operator = "", value = ""] = condition.exec(text) ?? []
    if (whole === undefined) throw invalid("must look like column=eq.value")
    if (conditions.length === maxConditions) throw invalid(`has over ${maxConditions} conditions`)
    conditions.push({
      column: column.trim(),
      operator,
      isNegated: not !== undefined,
      values: valuesOf(operator, value),
    })
    position += whole.length
  }
  return conditions
}

const momentOf = (text: string): number =>
  Date.parse(/:\d\d(\.\d+)?$/.test(text) && !/[+-]\d\d:\d\d$/.test(text) ? `${text}Z` : text)

/** A value in a form that sorts as its type does. */
const sortable = (value: unknown, type: string): number | string => {
  const text = typeof value === "string" ? value : JSON.stringify(value)
  if (/^(int|float)[248]$|^numeric$/.test(type)) return Number(text)
  if (type === "bool") return Number(/^(t|true|1)$/i.test(text))
  if (type === "date" || type.startsWith("timestamp")) return momentOf(text)
  return type === "uuid" || type === "citext" ? text.toLowerCase() : text
}

/** Not a number if either side is not of the type. */
const orderOf = (left: number | string, right: number | string): number =>
  left === right ? 0 : left < right ? -1 : left > right ? 1 : Number.NaN

/** Each part between two `%` is looked for once, so the time is in proportion to the text's length. */
export const isLike = (text: string, pattern: string, ignoresCase: boolean): boolean => {
  const parts = [""]
  for (const [token] of pattern.matchAll(/\\?[^]/gu)) {
    if (token === "%") parts.push("")
    else
      parts[parts.length - 1] +=
        token === "_" ? "[^]" : `\\u{${(Array.from(token).at(-1) ?? "").codePointAt(0)?.toString(16)}}`
  }
  let position = 0
  return parts.every((part, index) => {
    const search = new RegExp(
      `${part}${index === parts.length - 1 ? "$" : ""}`,
      `${index === 0 ? "y" : "g"}u${ignoresCase ? "i" : ""}`,
    )
    search.lastIndex = position
    const isFound = search.test(text)
    position = search.lastIndex
    return isFound
  })
}

/** `null` is SQL's unknown. */
const evaluate = ({ operator, values }: Condition, value: unknown, type: string): boolean | null => {
  const [first = ""] = values
  if (operator === "is") return value === (first === "true" || first === "false" ? first === "true" : null)
  if (operator === "isdistinct") {
    return value === null || first === "null"
      ? (value === null) !== (first === "null")
      : sortable(value, type) !== sortable(first, type)
  }
  if (value === null) return null
  if (operator.endsWith("like")) return isLike(String(sortable(value, "text")), first, operator === "ilike")
  const orders = values.map((each) => orderOf(sortable(value, type), sortable(each, type)))
  return orders.some(Number.isNaN) ? null : orders.some((order) => comparisons[operator]?.(order))
}

/** A condition on a column that the row lacks, as its reader may not see it, never holds. */
export const matches = (conditions: ReadonlyArray<Condition>, table: PublishedTable, row: Row): boolean =>
  conditions.every((each) => {
    const type = table.columns.find(({ name }) => name === each.column)?.type
    return (
      type !== undefined &&
      Object.hasOwn(row, each.column) &&
      evaluate(each, row[each.column], type) === !each.isNegated
    )
  })
