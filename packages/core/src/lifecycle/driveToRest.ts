import { Cause, Effect, Exit, Option } from "effect"
import type { WorkOf } from "./phases.ts"
import type { Supervisor } from "./Supervisor.ts"
import type { Event, State } from "./transition.ts"

const isAtRest = ({ phase }: State): boolean => phase === "stopped" || phase === "failed"

const logPhase = (state: State): Effect.Effect<void> => {
  if (state.phase === "stopping" && state.failure !== null)
    return Effect.logWarning(`Instance failed: ${state.failure.reason}`)
  return Effect.logDebug(`Instance is ${state.phase}`)
}

const outcomeOf = (exit: Exit.Exit<void, string>): Effect.Effect<Event> => {
  if (Exit.isSuccess(exit)) return Effect.succeed({ type: "done" })
  const reason = Cause.findErrorOption(exit.cause)
  if (Option.isSome(reason)) return Effect.succeed({ type: "failed", reason: reason.value })
  return Effect.as(Effect.logError(exit.cause), { type: "failed", reason: "the hub met an internal error" })
}

/** Does the work of each phase until the instance is stopped or has failed. `onRest` runs in the step that finds it so. */
export const driveToRest = Effect.fnUntraced(function* (supervisor: Supervisor, workOf: WorkOf, onRest: () => void) {
  while (!isAtRest(supervisor.state)) {
    const state = supervisor.state
    yield* logPhase(state)
    const work = Effect.suspend(() => (supervisor.state === state ? workOf(supervisor, state) : Effect.void))
    // The race waits for the work that it cuts off, so the work of two phases never overlaps.
    const exit = yield* Effect.exit(
      Effect.raceFirst(
        supervisor.until(() => supervisor.state !== state),
        work,
      ),
    )
    const event = yield* outcomeOf(exit)
    if (supervisor.state === state) supervisor.dispatch(event)
  }
  supervisor.isDriven = false
  onRest()
})
