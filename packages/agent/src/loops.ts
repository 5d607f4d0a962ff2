/** The agent's own work. Slow work has a loop to itself, so that a backup of hours holds up no report and no start. */
import { type Desired, logged, hasAnyKey } from "@roosthub/core/internal/agent"
import { Effect, Latch, Random, Semaphore } from "effect"
import { makeSignedActions } from "./actions/signedActions.ts"
import { BackupSchedule } from "./backups/BackupSchedule.ts"
import { Convergence } from "./Convergence.ts"
import { keepTunnel } from "./hub/tunnel.ts"
import { Identity } from "./identity/Identity.ts"
import { Runner } from "./instances/Runner.ts"
import { LocalState } from "./LocalState.ts"
import { makeReport } from "./report.ts"
import { Drives } from "./storage/Drives.ts"

const keepUpMillis = 5000
const choresMillis = 1000
const retrySeconds = 15

/** Does `work` again when it is woken, or else after the time that it gives. */
const loop = (wake: Latch.Latch, work: Effect.Effect<number>) =>
  Effect.gen(function* () {
    yield* wake.close
    yield* Effect.timeoutOption(wake.await, yield* work)
    yield* Effect.sleep("120 millis")
  }).pipe(Effect.forever, Effect.forkScoped)

export const startLoops = Effect.gen(function* () {
  const { calls, name, hub, isSuccessor } = yield* Identity
  const state = yield* LocalState
  const drives = yield* Drives
  const runner = yield* Runner
  const backups = yield* BackupSchedule
  const convergence = yield* Convergence
  const act = yield* makeSignedActions
  const describe = yield* makeReport
  const [syncing, keeping, working] = [yield* Latch.make(), yield* Latch.make(), yield* Latch.make()]
  const onePull = yield* Semaphore.make(1)
  const syncSoon = Effect.asVoid(syncing.open)
  let desired: Desired | undefined
  let trouble: string | undefined

  const pull = Effect.gen(function* () {
    yield* drives.scan
    const next = yield* calls.pull
    // What was asked before was asked of the lost machine. A backup would stop each project just as its users return.
    if (isSuccessor && state.get().backup_request === null) yield* state.set({ backup_request: next.backup_request })
    yield* convergence.converge(next)
    desired = next
    yield* Effect.all([convergence.settle(next), keeping.open, working.open])
  }).pipe(onePull.withPermits(1))

  yield* Effect.logInfo(`This machine is the host "${name}" of ${hub.origin}`)
  const { mode, applied } = state.get()
  if (mode === "running" && !hasAnyKey(applied.signing_keys))
    yield* Effect.logWarning(
      "No signing key is pinned, so nothing here can be destroyed or restored over. See --signing-key.",
    )
  const tunnel = yield* keepTunnel({ pull, syncSoon: () => syncing.openUnsafe() })

  const report = Effect.gen(function* () {
    const { outcomes } = state.get()
    yield* calls.report({ report: yield* describe(tunnel()), outcomes })
    // What was pulled before the hub heard of them still lists them as due.
    const isHeard = ({ id }: { readonly id: string }): boolean => outcomes.some((it) => it.id === id)
    desired = desired && { ...desired, actions: desired.actions.filter((it) => !isHeard(it)) }
    yield* state.update((now) => ({ ...now, outcomes: now.outcomes.filter((it) => !isHeard(it)) }))
    // A destructive change that is done can make way for a benign one.
    if (outcomes.length > 0) yield* syncSoon
  }).pipe(onePull.withPermits(1))

  const sync = Effect.gen(function* () {
    const [pulled, reported] = [yield* Effect.result(pull), yield* Effect.result(report)]
    const message = [pulled, reported].find((it) => it._tag === "Failure")?.failure.message
    if (message !== trouble)
      yield* message === undefined ? Effect.logInfo("In step with the hub again") : Effect.logWarning(message)
    trouble = message
    const seconds = Math.min(desired?.report_seconds ?? retrySeconds, message === undefined ? Infinity : retrySeconds)
    return yield* Random.nextBetween(800 * seconds, 1000 * seconds)
  })

  const chores = Effect.gen(function* () {
    if (state.get().mode !== "running") return
    if (yield* convergence.recover) yield* syncSoon
    const nextAction = () => desired?.actions.find(({ id }) => !state.get().outcomes.some((it) => it.id === id))
    for (let next = nextAction(); next !== undefined && desired !== undefined; next = nextAction())
      yield* Effect.andThen(act(next, desired), syncSoon)
    const { backup_request: met } = state.get()
    const asked = desired?.backup_request ?? met
    yield* backups.run(asked !== (met ?? 0) && asked !== null, syncSoon)
    yield* state.set({ backup_request: asked })
  })

  yield* loop(
    syncing,
    Effect.catchDefect(sync, (defect) => Effect.as(Effect.logError("Reporting failed", defect), 1000 * retrySeconds)),
  )
  yield* loop(keeping, Effect.as(logged("Keeping instances up", runner.keepUp), keepUpMillis))
  yield* loop(
    working,
    Effect.map(logged("The host's chores", chores), (isDone) => (isDone ? choresMillis : 1000 * retrySeconds)),
  )
  yield* Effect.forkScoped(Effect.forever(Effect.andThen(runner.changes.next(), Effect.delay(syncSoon, "500 millis"))))
})
