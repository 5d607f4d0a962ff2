import { between, Key, Name } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { invalid } from "../faults.ts"
import { isoTime } from "../ids.ts"
import type { Run } from "../runs/Run.ts"
import { changeOf } from "../triggers/Events.ts"
import { boundedJson, expectRoom, fillPage, operation, paging, Prefix, type Service } from "./Service.ts"

interface Place {
  readonly collection: string
  readonly key: string
}

interface Entry {
  readonly key: string
  readonly value: string
  readonly expires_at: number | null
}

const place = { collection: Name, key: Key }
const ttl_seconds = Schema.optionalKey(between(1, 10 * 365 * 86_400))
const isLive = "(expires_at IS NULL OR expires_at > ?)"

const expiryOf = (seconds: number | undefined): number | null =>
  seconds === undefined ? null : Date.now() + seconds * 1000

const find = ({ functions }: Run, { collection, key }: Place): Entry | undefined =>
  functions.store.get(`SELECT * FROM kv WHERE collection = ? AND key = ? AND ${isLive}`, collection, key, Date.now())

const tell = (
  { functions: { events }, asCause }: Run,
  { collection, key }: Place,
  ...texts: Array<string | undefined>
): void => {
  if (!events.isHeard("kv")) return
  const [old, next] = texts.map((json): unknown => json && JSON.parse(json))
  events.emit({ service: "kv", collection, key, ...changeOf(old, next) }, asCause)
}

const put = (run: Run, at: Place, json: string, expiresAt: number | null): void => {
  const { functions } = run
  if (functions.events.isHeard("kv")) tell(run, at, find(run, at)?.value, json)
  functions.store.run("REPLACE INTO kv VALUES (?, ?, ?, ?)", at.collection, at.key, expiresAt, json)
  functions.dropExpiredValues(20)
}

export const kv: Service<"kv"> = {
  get: operation(place, async (run, input) => {
    const entry = await run.functions.store.read(() => find(run, input))
    return entry && JSON.parse(entry.value)
  }),

  has: operation(place, (run, input) => run.functions.store.read(() => find(run, input) !== undefined)),

  set: operation({ ...place, value: Schema.Unknown, ttl_seconds }, async (run, input) => {
    const json = boundedJson("A value", input.value, 64)
    await expectRoom(run)
    await run.functions.store.write(() => put(run, input, json, expiryOf(input.ttl_seconds)))
  }),

  increment: operation({ ...place, by: Schema.Finite, ttl_seconds }, async (run, input) => {
    await expectRoom(run)
    return run.functions.store.write(() => {
      const entry = find(run, input)
      const before: unknown = JSON.parse(entry?.value ?? "0")
      if (typeof before !== "number") throw invalid("key", "holds something that is not a number")
      const sum = before + input.by
      if (Math.abs(sum) > Number.MAX_SAFE_INTEGER) throw invalid("by", "would make a sum too large to be exact")
      put(run, input, String(sum), entry === undefined ? expiryOf(input.ttl_seconds) : entry.expires_at)
      return sum
    })
  }),

  delete: operation(place, (run, input) =>
    run.functions.store.write(() => {
      const entry = find(run, input)
      run.functions.store.run("DELETE FROM kv WHERE collection = ? AND key = ?", input.collection, input.key)
      if (entry !== undefined) tell(run, input, entry.value, undefined)
      return entry !== undefined
    }),
  ),

  list: operation(
    { collection: Name, prefix: Prefix, ...paging },
    ({ functions: { store } }, { collection, prefix = "", cursor = "", limit = 100 }) =>
      store.read(() => {
        // No text has this byte, so it sorts after all that begin with the prefix.
        const sql = `SELECT * FROM kv WHERE collection = ?1 AND key >= max(?2, ?3) AND key <> ?3 AND key < ?2 || x'ff'
          AND ${isLive} ORDER BY key`
        const all = store.each<Entry>(sql, collection, prefix, cursor, Date.now())
        const { rows, isMore } = fillPage(all, limit, ({ value }) => value.length)
        const items = rows.map(({ key, value, expires_at }) => ({
          key,
          value: JSON.parse(value),
          expires_at: expires_at === null ? undefined : isoTime(expires_at),
        }))
        return { items, next_cursor: isMore ? rows.at(-1)?.key : undefined }
      }),
  ),
}
