import { Context, DateTime, Effect, Exit, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import { Conflict } from "../Errors.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { anyRow, execute, firstRow, timestamp } from "../store/query.ts"

const lifetimeHours = 24
const waitMillis = 10_000
const pollMillis = 50

const firstCall = firstRow(Schema.Struct({ fingerprint: Schema.String, sealed_result: Schema.NullOr(Schema.String) }))

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const masterKey = yield* MasterKey

  /**
   * Runs `call` once for a caller's key, and gives its result to every retry. A call that fails is forgotten, so that
   * it can be tried again. Results are sealed, since one may hold a new API key.
   */
  const once = Effect.fnUntraced(function* <E, R>(
    caller: Principal,
    key: string,
    request: string,
    call: Effect.Effect<string, E, R>,
  ) {
    // An API key must not read what a session, or another key with more power, was answered.
    const id = `${caller.credential.kind === "key" ? caller.credential.id : caller.user.id}${caller.outsideOrgId ?? ""}:${key}`
    const fingerprint = yield* masterKey.derive(`request:${request}`)
    const now = yield* DateTime.now
    const row = { id, fingerprint, expires_at: timestamp(DateTime.add(now, { hours: lifetimeHours })) }
    yield* execute(sql`delete from idempotent_calls where expires_at <= ${timestamp(now)}`)

    const settle = (exit: Exit.Exit<string, E>) =>
      Exit.isSuccess(exit)
        ? Effect.flatMap(masterKey.seal(exit.value, `call:${id}`), (sealed) =>
            execute(sql`update idempotent_calls set sealed_result = ${sealed} where id = ${id}`),
          )
        : execute(sql`delete from idempotent_calls where id = ${id}`)

    for (let waited = 0; waited < waitMillis; waited += pollMillis) {
      if (yield* anyRow(sql`insert into idempotent_calls ${sql.insert(row)} on conflict do nothing returning id`)) {
        // If this cannot be stored, the store has logged why, and the first caller still gets the result.
        return { result: yield* Effect.onExit(call, (exit) => Effect.ignore(settle(exit))), isReplay: false }
      }
      const first = yield* firstCall(sql`select * from idempotent_calls where id = ${id}`)
      if (first !== undefined && first.fingerprint !== fingerprint) {
        return yield* new Conflict({
          code: "idempotency_key_reused",
          message: "This Idempotency-Key was used for another request.",
        })
      }
      if (typeof first?.sealed_result === "string")
        return { result: yield* masterKey.open(first.sealed_result, `call:${id}`), isReplay: true }
      yield* Effect.sleep(pollMillis)
    }
    return yield* new Conflict({
      code: "idempotency_in_progress",
      message:
        "The first call with this Idempotency-Key is still running, or was cut off by a crash. Check what it made.",
    })
    // A client that gives up and retries is the very case that this is for, so its leaving must not cut the call off.
  }, Effect.uninterruptible)

  return { once }
})

export class Idempotency extends Context.Service<Idempotency, Effect.Success<typeof make>>()(
  "@roosthub/core/Idempotency",
) {
  static readonly layer = Layer.effect(Idempotency, make)
}
