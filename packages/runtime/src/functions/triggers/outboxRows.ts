/** The events that the rows of the outbox stand for. */
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { isDeepStrictEqual } from "node:util"
import { log } from "../../instance/log.ts"
import { outboxSources } from "../../project/outbox.ts"
import { messageOf } from "../../Refusal.ts"
import { stored } from "../../storage/rows.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { presentFile, presentUser } from "../services/presented.ts"
import { Fields } from "../services/Service.ts"
import { changeOf, type Events } from "./Events.ts"

const batchSize = 100

const decodeRow = Schema.decodeUnknownSync(
  Schema.Struct({
    id: Schema.String,
    source: Schema.Literals(outboxSources),
    time: Schema.String,
    cause: Schema.NullOr(Schema.String),
    old: stored(Fields),
    new: stored(Fields),
  }),
)

/** On Postgres the project's own SQL can write it too. */
const decodeCause = Schema.decodeUnknownOption(
  Schema.fromJsonString(
    Schema.Struct({
      depth: Schema.Int,
      request_id: Schema.String,
      trace_id: Schema.String,
      root_id: Schema.String,
      parent_id: Schema.String,
    }),
  ),
)

type Row = ReturnType<typeof decodeRow>
type Event = Parameters<Events["pass"]>[0]

/** Each sign-in and each refresh of a token writes these. */
const withoutTimes = (row: Row["old"]): object => ({ ...row, updated_at: null, last_sign_in_at: null })

const eventsOf = ({ id, source, old, new: next, ...row }: Row): ReadonlyArray<Event> => {
  if (old !== null && next !== null && isDeepStrictEqual(withoutTimes(old), withoutTimes(next))) return []
  const base = { id, service: source, time: isoTime(Date.parse(row.time)) }
  if (source === "users") {
    const [before, after] = [old, next].map((user) => (user === null ? undefined : presentUser(user)))
    return [{ ...base, key: (after ?? before)?.id, ...changeOf(before, after) }]
  }
  const [before, after] = [old, next].map((file) => (file === null ? undefined : presentFile(file)))
  const at = (file: typeof before) => ({ ...base, bucket: file?.bucket, key: file?.name })
  if (before === undefined || after === undefined || isDeepStrictEqual(at(before), at(after)))
    return [{ ...at(after ?? before), ...changeOf(before, after) }]
  // A move, which those who listen at either place must hear of.
  return [
    { ...at(before), ...changeOf(before, undefined), id: `${id}-from` },
    { ...at(after), ...changeOf(undefined, after) },
  ]
}

const read = (given: unknown): ReadonlyArray<Parameters<Events["pass"]>> => {
  try {
    const row = decodeRow(given)
    return eventsOf(row).map((event) => [event, Option.getOrUndefined(decodeCause(row.cause))])
  } catch (error) {
    log("warn", `A row of the outbox cannot be read, and is dropped: ${messageOf(error).slice(0, 100)}`)
    return []
  }
}

/** `passed` is the last position that has become jobs, so that a deletion which fails does not repeat them. */
export const relayBatch = async (
  { project: { engine }, store, events }: Functions,
  progress: { passed: number },
): Promise<{ readonly isMore: boolean }> => {
  const rows = await engine.administer((db) =>
    db.selectFrom("roost.outbox").selectAll().orderBy("position").limit(batchSize).execute(),
  )
  const last = Number(rows.at(-1)?.["position"] ?? 0)
  if (last === 0) return { isMore: false }
  const fresh = rows.filter((row) => Number(row["position"]) > progress.passed)
  await Promise.all(fresh.map((row) => store.write(() => read(row).forEach((each) => events.pass(...each)))))
  progress.passed = last
  await engine.administer((db) => db.deleteFrom("roost.outbox").where("position", "<=", last).execute())
  progress.passed = 0
  return { isMore: rows.length === batchSize }
}
