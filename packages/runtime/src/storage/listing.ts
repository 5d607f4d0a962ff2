/** Lists objects. A folder is only what names have in common, so one with no visible object is not there. */
import * as Schema from "effect/Schema"
import { type RawBuilder, sql } from "kysely"
import type { Transaction } from "../project/Engine.ts"
import { bodyOf, Count, type Handler, PlainText } from "./Call.ts"
import { decodeObject, type ObjectRow } from "./rows.ts"

const maxEntries = 1000
const Order = Schema.optionalKey(Schema.Literals(["asc", "desc", "ASC", "DESC"]))
const isDescending = (order = "asc"): boolean => order.toLowerCase() === "desc"

/** Both engines sort text by code point, and count it so. */
const under = ({ db }: Transaction, bucket: string, prefix: string) =>
  db
    .selectFrom("storage.objects")
    .where("bucket_id", "=", bucket)
    .where("name", ">=", prefix)
    .where("name", "<", `${prefix}\u{10FFFF}`)

const lengthOf = (text: string): RawBuilder<number> => sql.lit(Array.from(text).length)

const partsAfter = (prefix: string) => {
  const rest = sql<string>`substr(name, ${lengthOf(prefix)} + 1)`
  const entry = sql<string>`split_part(${rest}, '/', 1)`
  return { entry, isInFolder: sql<boolean>`(${entry} <> ${rest})` }
}

const entryOf = ({ id, updated_at, created_at, last_accessed_at, metadata }: ObjectRow, name: string): object => ({
  name,
  id,
  updated_at,
  created_at,
  last_accessed_at,
  metadata,
})

const folderOf = (name: unknown): object => ({
  name,
  id: null,
  updated_at: null,
  created_at: null,
  last_accessed_at: null,
  metadata: null,
})

const Listing = Schema.Struct({
  prefix: Schema.optionalKey(PlainText),
  search: Schema.optionalKey(PlainText),
  limit: Schema.optionalKey(Count),
  offset: Schema.optionalKey(Count),
  sortBy: Schema.optionalKey(
    Schema.Struct({
      column: Schema.optionalKey(Schema.Literals(["name", "updated_at", "created_at", "last_accessed_at"])),
      order: Order,
    }),
  ),
})

/** One folder: its folders by name, and then its objects. */
export const list: Handler = async (call) => {
  const caller = await call.caller()
  const { prefix: folder = "", search = "", limit: wanted = 100, offset = 0, sortBy } = await bodyOf(call, Listing)
  const prefix = `${folder}/`.replace(/^\/+/, "").replace(/\/\/$/, "/")
  const limit = Math.min(wanted, maxEntries)
  const order = isDescending(sortBy?.order) ? "desc" : "asc"
  const { entry, isInFolder } = partsAfter(prefix)
  return call.project.engine.transact(caller, async (transaction) => {
    const found = under(transaction, call.bucket, prefix).$if(search !== "", (query) =>
      query.where(sql<boolean>`lower(substr(${entry}, 1, ${lengthOf(search)})) = lower(${search})`),
    )
    const folders = await found
      .select(entry.as("entry"))
      .distinct()
      .where(isInFolder)
      .orderBy("entry", order)
      .limit(offset + limit)
      .execute()
    const shown = folders.slice(offset).map((row) => folderOf(row.entry))
    const rows = await found
      .selectAll()
      .where(sql<boolean>`not ${isInFolder}`)
      .orderBy(sortBy?.column ?? "name", order)
      .orderBy("id")
      .limit(limit - shown.length)
      .offset(Math.max(0, offset - folders.length))
      .execute()
    return [...shown, ...rows.map(decodeObject).map((object) => entryOf(object, object.name.slice(prefix.length)))]
  })
}

const Page = Schema.Struct({
  prefix: Schema.optionalKey(PlainText),
  cursor: Schema.optionalKey(PlainText),
  limit: Schema.optionalKey(Count.check(Schema.isGreaterThan(0))),
  with_delimiter: Schema.optionalKey(Schema.Boolean),
  sortBy: Schema.optionalKey(Schema.Struct({ column: Schema.Literal("name"), order: Order })),
})

/** By whole names, with a cursor. */
export const listPage: Handler = async (call) => {
  const caller = await call.caller()
  const { prefix = "", cursor, limit: wanted = maxEntries, with_delimiter = false, sortBy } = await bodyOf(call, Page)
  const limit = Math.min(wanted, maxEntries)
  const [order, after] = isDescending(sortBy?.order) ? (["desc", "<"] as const) : (["asc", ">"] as const)
  const { entry, isInFolder } = partsAfter(prefix)
  const key = with_delimiter
    ? sql<string>`(case when ${isInFolder} then substr(name, 1, ${lengthOf(prefix)}) || ${entry} || '/' else name end)`
    : sql<string>`name`
  return call.project.engine.transact(caller, async (transaction) => {
    const found = under(transaction, call.bucket, prefix)
    const following = cursor === undefined ? found : found.where(key, after, cursor)
    const keys = await following
      .select(key.as("key"))
      .distinct()
      .orderBy("key", order)
      .limit(limit + 1)
      .execute()
    const shown = keys.slice(0, limit).map((row) => row.key)
    const rows =
      shown.length === 0 ? [] : await found.selectAll().where("name", "in", shown).orderBy("name", order).execute()
    const hasNext = keys.length > limit
    return {
      hasNext,
      nextCursor: hasNext ? shown.at(-1) : undefined,
      folders: shown.filter((name) => name.endsWith("/")).map((name) => ({ name, key: name.slice(0, -1) })),
      objects: rows.map(decodeObject).map((object) => ({ ...entryOf(object, object.name), key: object.name })),
    }
  })
}
