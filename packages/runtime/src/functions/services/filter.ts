/** Filters in the style of MongoDB's. There is no `$regex` or `$where`. */
import * as sift from "sift"
import { messageOf } from "../../Refusal.ts"
import { invalid } from "../faults.ts"
import { boundedJson } from "./Service.ts"

const { $eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $exists, $all, $size, $elemMatch, $and, $or, $nor, $not } = sift
const operations = {
  $eq,
  $ne,
  $gt,
  $gte,
  $lt,
  $lte,
  $in,
  $nin,
  $exists,
  $all,
  $size,
  $elemMatch,
  $and,
  $or,
  $nor,
  $not,
}

const lists = new Set(["$in", "$nin", "$all", "$and", "$or", "$nor"])

/** The library would read a mistake as something else, and match what was not meant. */
const check = (value: unknown): void => {
  if (typeof value !== "object" || value === null) return
  for (const [name, inner] of Object.entries(value)) {
    if (name.startsWith("$") && !Object.hasOwn(operations, name))
      throw invalid("filter", `${name.slice(0, 50)} is none of ${Object.keys(operations).join(", ")}`)
    if (lists.has(name) && !Array.isArray(inner)) throw invalid("filter", `${name} takes a list`)
    const bare =
      name.startsWith("$") || typeof inner !== "object" || Array.isArray(inner) ? [] : Object.keys(Object(inner))
    if (bare.length > 0 && bare.every((key) => /^(?:eq|ne|gte?|lte?|n?in)$/.test(key)))
      throw invalid("filter", `write $${bare[0]} for the operator, or put the value under $eq`)
    check(inner)
  }
}

export type Matcher = (value: unknown) => boolean

export const compileFilter = (filter: Readonly<Record<string, unknown>>): Matcher => {
  boundedJson("A filter", filter, 64)
  check(filter)
  try {
    return sift.createQueryTester<unknown, object>(filter, { operations })
  } catch (error) {
    throw invalid("filter", messageOf(error).slice(0, 200))
  }
}

/** The value at a path such as `team.size`. */
export const valueAt = (value: unknown, path: ReadonlyArray<string>): unknown =>
  path.reduce(
    (inner, step) =>
      typeof inner === "object" && inner !== null && Object.hasOwn(inner, step) ? Reflect.get(inner, step) : undefined,
    value,
  )
