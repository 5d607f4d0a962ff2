/** Checks what a table's own constraints cannot: intervals, and the items of arrays. Postgres would refuse such a row later. */
import type { Catalog, Column, Type } from "../catalog/Catalog.ts"
import { isInterval } from "../catalog/intervals.ts"
import { readMoment } from "../catalog/moments.ts"
import { SqlStateError } from "../project/SqlStateError.ts"

const integerBits: Readonly<Record<string, number>> = { int2: 15, int4: 31 }
const decimal = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const time = /^(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?$|^24:00(?::00)?$/

const fits = ({ enums }: Catalog, type: Type, item: unknown): boolean => {
  const text = typeof item === "string" ? item : JSON.stringify(item)
  const number = Number(text)
  switch (type.kind) {
    case "integer": {
      const bound = 2 ** (integerBits[type.name] ?? 63)
      return /^[+-]?\d+$/.test(text) && number >= -bound && number < bound
    }
    case "real":
      if (
        type.numeric !== undefined &&
        Math.round(Math.abs(number) * 10 ** type.numeric.scale) >= 10 ** type.numeric.precision
      )
        return false
      if (type.name === "float4" && number !== 0 && Math.fround(number) === 0) return false
      return decimal.test(text) && Number.isFinite(type.name === "float4" ? Math.fround(number) : number)
    case "timestamp":
    case "date":
      return readMoment(text, type) !== undefined
    case "time":
      return time.test(text)
    case "interval":
      return isInterval(text)
    case "enum":
      return enums.some(({ name, values }) => name === type.name && values.includes(text))
    default:
      return type.length === undefined || Array.from(text).length <= type.length
  }
}

/** The column would take an array's JSON as it is. Its constraint refuses any other text. */
const arrayIn = (value: unknown): unknown => {
  if (typeof value !== "string") return value
  try {
    return value.trimStart().startsWith("[") ? JSON.parse(value) : []
  } catch {
    return []
  }
}

/** The lengths of an array's dimensions, or `undefined` if its rows differ. */
const shapeOf = (value: unknown): string | undefined => {
  if (!Array.isArray(value)) return ""
  const [shape = "", ...others] = new Set(value.map((item) => shapeOf(item) ?? "?"))
  return others.length > 0 || shape === "?" ? undefined : `${value.length} ${shape}`
}

export const checkLooseValue = (catalog: Catalog, { name, type }: Column, value: unknown): void => {
  if (value === null) return
  if (type.kind === "interval" && !fits(catalog, type, value))
    throw new SqlStateError("22007", `"${name}" takes an interval such as "2 days 3 hours", "01:30:00" or "P2DT3H"`)
  const { element } = type
  if (element === undefined) return
  const array = arrayIn(value)
  if (shapeOf(array) === undefined) throw new SqlStateError("22P02", `the rows of "${name}" differ in length`)
  if ([array].flat(Infinity).some((item) => item !== null && !fits(catalog, element, item)))
    throw new SqlStateError("22P02", `an item of "${name}" is not a valid ${element.name}`)
}
