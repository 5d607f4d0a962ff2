import type { Delivered, Desired, Outcome } from "@roosthub/core/internal/agent"
import { describeAction } from "@roosthub/core/model"
import { Effect, Record } from "effect"
import { Identity } from "../identity/Identity.ts"
import { LocalState } from "../LocalState.ts"
import { clipped } from "../Problem.ts"
import { makeCarryOut } from "./carryOut.ts"
import { Refused, rejected, verify } from "./verify.ts"

/** A nonce outlasts its expiry by so much, in case the clock is set back. */
const nonceMarginMillis = 365 * 86_400_000
const maxUnreported = 200

/** Makes the function that judges what the hub has delivered, and carries it out if it holds. */
export const makeSignedActions = Effect.gen(function* () {
  const identity = yield* Identity
  const state = yield* LocalState
  const carryOut = yield* makeCarryOut

  const conclude = (outcome: Outcome) =>
    state.update((now) => ({ ...now, acting_on: null, outcomes: [...now.outcomes, outcome].slice(-maxUnreported) }))

  const { acting_on } = state.get()
  if (acting_on !== null)
    yield* conclude({ id: acting_on, status: "failed", message: "The agent was stopped in the middle of it." })

  const act = Effect.fnUntraced(function* (delivered: Delivered, desired: Desired) {
    const { applied, nonces } = state.get()
    const { target, nonce, expires_at } = yield* verify(delivered, { ...identity, keys: applied.signing_keys, nonces })
    // Used up before anything is done, so that no crash lets it count twice.
    const recent = Record.filter(nonces, (expiry) => Date.parse(expiry) + nonceMarginMillis > Date.now())
    yield* state.set({ nonces: { ...recent, [nonce]: expires_at }, acting_on: delivered.id })
    if (target.kind === "destroy_volume" && desired.state.instances.some((it) => it.project_id === target.project_id))
      return yield* rejected("The project is in the desired state again.")
    yield* Effect.logInfo(`Carrying out a signed action: ${describeAction(target)}`)
    yield* carryOut(target)
  })

  return Effect.fnUntraced(function* (delivered: Delivered, desired: Desired) {
    const { status, message } = yield* Effect.match(act(delivered, desired), {
      onSuccess: () => ({ status: "executed" as const, message: null }),
      onFailure: (error) => ({
        status: error instanceof Refused ? error.status : ("failed" as const),
        message: clipped(error.message),
      }),
    })
    if (message !== null) yield* Effect.logWarning(`The action ${delivered.id} is ${status}: ${message}`)
    yield* conclude({ id: delivered.id, status, message })
  })
})
