import type * as Schema from "effect/Schema"
import type { SQLOutputValue } from "node:sqlite"
import type { Type } from "../catalog/Catalog.ts"

/** A value as SQLite stores it, as the JSON that it stands for. */
export const toJson = (value: SQLOutputValue | undefined, { kind }: Type): Schema.Json => {
  if (value === null || value === undefined) return null
  if (kind === "boolean") return Number(value) !== 0
  if (typeof value === "string") return kind === "json" || kind === "array" ? JSON.parse(value) : value
  const number = Number(value)
  // As a JSON number, a large integer would be rounded and an infinity would become null.
  const isExact = typeof value === "bigint" ? Number.isSafeInteger(number) : Number.isFinite(number)
  return isExact ? number : String(value)
}
