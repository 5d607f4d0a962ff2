/** Documents have no indexes. A query reads its collection in slices, with other requests served in between. */
import { setImmediate } from "node:timers/promises"
import { invalid } from "../faults.ts"
import type { Run } from "../runs/Run.ts"
import { compileFilter, valueAt } from "./filter.ts"
import { fillPage } from "./Service.ts"

export interface DocQuery {
  readonly collection: string
  readonly filter: Readonly<Record<string, unknown>>
  readonly sort?: string
  readonly cursor?: string
  readonly limit?: number
}

interface Stored {
  readonly position: number
  readonly doc: string
}

const sliceSize = 1000

async function* matches(
  run: Run,
  { collection, filter }: DocQuery,
  after = 0,
): AsyncGenerator<Stored & { value: unknown }> {
  const { store, pacer } = run.functions
  const isMatch = compileFilter(filter)
  const sql = "SELECT position, doc FROM docs WHERE collection = ? AND position > ? ORDER BY position"
  for (let from: number | undefined = after; from !== undefined && !run.ended.aborted; await setImmediate()) {
    const start: number = from
    const { rows, isMore } = await store.read(() =>
      fillPage(store.each<Stored>(sql, collection, start), sliceSize, ({ doc }) => doc.length),
    )
    const select = () =>
      rows.map((row) => ({ ...row, value: JSON.parse(row.doc) })).filter(({ value }) => isMatch(value))
    yield* await pacer.take((timed) => (run.ended.aborted ? [] : timed("The filter", select)))
    from = isMore ? rows.at(-1)?.position : undefined
  }
}

export const countDocs = async (run: Run, query: DocQuery): Promise<number> => {
  let count = 0
  for await (const _ of matches(run, query)) count++
  return count
}

/** Missing values come first, then booleans, numbers and text. Ties keep the order of creation. */
type SortKey = readonly [rank: number, value: number | string, position: number]

const sortKeyOf = (value: unknown, position: number): SortKey => {
  if (typeof value === "string") return [3, value.slice(0, 100), position]
  return typeof value === "number" || typeof value === "boolean"
    ? [typeof value === "number" ? 2 : 1, Number(value), position]
    : [0, 0, position]
}

const compareKeys = (a: SortKey, b: SortKey): number =>
  a[0] - b[0] || Number(a[1] > b[1]) - Number(a[1] < b[1]) || a[2] - b[2]

const readCursor = (cursor: string | undefined): SortKey | undefined => {
  if (cursor === undefined) return undefined
  const [, rank, position, value = ""] = /^([0-3]):(\d+):(.*)$/s.exec(cursor) ?? []
  if (rank === undefined) throw invalid("cursor", "must be a page's next_cursor")
  return [Number(rank), rank === "3" ? value : Number(value), Number(position)]
}

const cursorOf = ([rank, value, position]: SortKey): string => `${rank}:${position}:${String(value).toWellFormed()}`

/** Only the keys of one page are kept, so memory does not grow with the collection. */
const firstKeys = async (run: Run, query: DocQuery, count: number): Promise<ReadonlyArray<SortKey>> => {
  const { sort } = query
  const after = readCursor(query.cursor)
  const path = sort?.replace(/^-/, "").split(".")
  const compare = sort?.startsWith("-") === true ? (a: SortKey, b: SortKey) => compareKeys(b, a) : compareKeys
  let keys: Array<SortKey> = []
  for await (const { position, value } of matches(run, query, sort === undefined ? after?.[2] : 0)) {
    const key = sortKeyOf(path && valueAt(value, path), position)
    if (after === undefined || compare(key, after) > 0) keys.push(key)
    if (sort === undefined && keys.length === count) break
    if (keys.length > 4 * count) keys = keys.toSorted(compare).slice(0, count)
  }
  return keys.toSorted(compare).slice(0, count)
}

export const queryDocs = async (run: Run, query: DocQuery): Promise<object> => {
  const { store } = run.functions
  const { limit = 100 } = query
  const keys = await firstKeys(run, query, limit + 1)
  const found = keys
    .values()
    .map((key) => ({ key, doc: store.get<Stored>("SELECT * FROM docs WHERE position = ?", key[2])?.doc }))
  const { rows, isMore } = fillPage(found, limit, ({ doc }) => doc?.length ?? 0)
  const last = rows.at(-1)
  return {
    items: rows.flatMap(({ doc }) => (doc === undefined ? [] : [JSON.parse(doc)])),
    next_cursor: isMore && last !== undefined ? cursorOf(last.key) : undefined,
  }
}
