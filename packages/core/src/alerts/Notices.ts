import { DateTime, Effect, Latch, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Cluster } from "../cluster/Cluster.ts"
import { newId } from "../fields.ts"
import { logged } from "../hub/recurring.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { Mailer } from "../ports/Mailer.ts"
import { allRows, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { type AlertEvent, decodeEvent, encodeEvent } from "./Alert.ts"
import { Webhooks } from "./Webhooks.ts"

/** The pauses between attempts. After the last, the notice is dropped. */
const retrySeconds = [2, 10, 60, 300, 1800, 7200, 21_600]
const maxRecipientsAtOnce = 200
const longestSleepMillis = 600_000

const Notice = Schema.Struct({
  id: Schema.String,
  email: Schema.NullOr(Schema.String),
  webhook_id: Schema.NullOr(Schema.String),
  event: Schema.String,
  attempts: Schema.Int,
})

export type Recipient = { readonly email: string } | { readonly webhook_id: string }

/** The outbox of alerts. A notice is stored with its alert, and sent at least once, by the leader, through restarts. */
export const makeNotices = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const mailer = yield* Mailer
  const webhooks = yield* Webhooks
  const hasNews = yield* Latch.make(false)

  const cluster = yield* Cluster
  const feed = yield* ChangeFeed
  const busy = new Set<string>()

  const mail = (to: string, { type, text, data }: AlertEvent): Effect.Effect<string | null> => {
    // A host's notices have words of their own for that, which may not be English.
    const body =
      type === "alert.cleared" && data?.kind.startsWith("host_") !== true
        ? `This is over:\n\n${data?.message ?? ""}`
        : (data?.message ?? "")
    return Effect.match(mailer.send({ to, subject: `[Roost] ${text}`, text: body }), {
      onSuccess: () => null,
      onFailure: ({ message }) => message,
    })
  }

  const attempt = Effect.fnUntraced(function* ({ id, email, webhook_id, event, attempts }: typeof Notice.Type) {
    const error = yield* email === null
      ? webhooks.deliver(webhook_id ?? "", id, event)
      : mail(email, decodeEvent(event))
    const seconds = retrySeconds[attempts]
    if (error !== null)
      yield* Effect.logWarning(`An alert was not delivered${seconds === undefined ? ", and is dropped" : ""}: ${error}`)
    if (error === null || seconds === undefined) return yield* execute(sql`delete from notices where id = ${id}`)
    const due = timestamp(DateTime.add(yield* DateTime.now, { seconds }))
    return yield* execute(sql`update notices set attempts = ${attempts + 1}, due_at = ${due} where id = ${id}`)
  })

  /** Each recipient has a fiber, so that a slow one delays nobody else, and a recovery never comes before its alert. */
  const sendInOrder = (recipient: string, queue: ReadonlyArray<typeof Notice.Type>) =>
    logged("Sending alerts", Effect.forEach(queue, attempt)).pipe(
      Effect.flatMap((isDone) => (isDone ? Effect.void : Effect.sleep("10 seconds"))),
      Effect.ensuring(Effect.suspend(() => (busy.delete(recipient) ? hasNews.open : Effect.void))),
      Effect.forkScoped({ startImmediately: true }),
    )

  const sendDue = Effect.gen(function* () {
    yield* hasNews.close
    if (busy.size >= maxRecipientsAtOnce) return yield* hasNews.await
    const now = yield* DateTime.now
    const isFree = sql`coalesce(email, webhook_id) not in ${sql.in(["", ...busy])}`
    const due = yield* allRows(Notice)(
      sql`select * from notices where due_at <= ${timestamp(now)} and ${isFree} order by id limit 200`,
    )
    for (const [recipient, queue] of Map.groupBy(due, ({ email, webhook_id }) => email ?? webhook_id ?? "")) {
      busy.add(recipient)
      yield* sendInOrder(recipient, queue)
    }
    if (due.length > 0) return
    const next = yield* firstRow(Schema.Struct({ at: Schema.NullOr(Column.Timestamp) }))(
      sql`select min(due_at) as at from notices where ${isFree}`,
    )
    const wait = (next?.at?.epochMilliseconds ?? Infinity) - now.epochMilliseconds
    yield* Effect.timeoutOption(hasNews.await, Math.min(wait, longestSleepMillis))
  })

  yield* logged("Sending alerts", sendDue).pipe(
    Effect.flatMap((isDone) => (isDone ? Effect.void : Effect.sleep("10 seconds"))),
    Effect.forever,
    Effect.forkScoped,
    cluster.asLeader,
  )
  yield* feed.subscribe(({ _tag }) =>
    _tag === "Notices" || _tag === "Everything" ? Effect.asVoid(hasNews.open) : Effect.void,
  )

  return {
    /** Call it in a transaction, and `send` after the commit. */
    add: Effect.fnUntraced(function* (recipient: Recipient, event: AlertEvent) {
      const row = {
        ...recipient,
        id: yield* newId,
        event: encodeEvent(event),
        attempts: 0,
        due_at: timestamp(event.timestamp),
      }
      yield* execute(sql`insert into notices ${sql.insert(row)}`)
    }),
    send: Effect.suspend(() => (cluster.isLeader() ? Effect.asVoid(hasNews.open) : feed.publish({ _tag: "Notices" }))),
  }
})
