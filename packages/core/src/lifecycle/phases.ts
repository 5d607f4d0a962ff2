/** The work of each lifecycle phase. It ends in `done`, or fails with a reason. */
import { Effect, Fiber, Schedule, Semaphore } from "effect"
import { hostOf } from "../hosts/names.ts"
import type { KeyedLock } from "../KeyedLock.ts"
import { diskName } from "../machines/Driver.ts"
import type { Call, Orchestrator, OrchestratorError } from "../ports/Orchestrator.ts"
import type { Capacity } from "./Capacity.ts"
import { makeHealth } from "./health.ts"
import type { LifecycleSettings } from "./LifecycleSettings.ts"
import type { Supervisor } from "./Supervisor.ts"
import type { Run } from "./Tenant.ts"
import type { State } from "./transition.ts"

type Work = Effect.Effect<void, string>

/** A start that takes longer stops counting against the bound, so that hung backends cannot block other tenants. */
const startSlotMillis = 5_000
/** The shortest idle timeout, so looking this often at a busy instance never makes it sleep late. */
const busyPollMillis = 1_000
/** A first request for a project with a short timeout can bring a shared instance's deadline forward unannounced. */
const idlePollMillis = 5_000
const passiveDrainMillis = 1_000
const triesAtShutdown = 2

const reasonOf = <A>(call: Effect.Effect<A, OrchestratorError>): Effect.Effect<A, string> =>
  Effect.catch(call, ({ message, cause }) =>
    Effect.andThen(cause === undefined ? Effect.void : Effect.logWarning(message, cause), Effect.fail(message)),
  )

const drain = Effect.fnUntraced(function* (supervisor: Supervisor, limitMillis: number) {
  const began = supervisor.now()
  const isDraining = (waited: number): boolean =>
    (supervisor.active > 0 && waited < limitMillis) || (supervisor.passive > 0 && waited < passiveDrainMillis)
  while (isDraining(supervisor.now() - began)) yield* Effect.sleep(10)
})

export type WorkOf = (supervisor: Supervisor, state: State) => Work

interface Parts {
  readonly settings: LifecycleSettings
  readonly capacity: Capacity
  readonly disks: KeyedLock
  readonly lease: { readonly isHeld: boolean; readonly millisLeft: number }
  readonly launch: (supervisor: Supervisor) => Call<Run>
  readonly named: (orchestrator: string) => Pick<Orchestrator["Service"], "stop" | "folders" | "suspension">
  readonly isShuttingDown: () => boolean
}

export const makePhases = Effect.fnUntraced(function* (parts: Parts) {
  const { settings, capacity, disks, lease, named, isShuttingDown } = parts
  const health = yield* makeHealth
  const startSlots = yield* Semaphore.make(settings.maxStarting)

  const start = Effect.fnUntraced(function* (supervisor: Supervisor) {
    const { unavailable_reason } = supervisor.definition.template
    if (unavailable_reason !== null) return yield* Effect.fail(`its template cannot run, because ${unavailable_reason}`)
    // One on a host takes nothing of the hub's, and a host that is away must not hold up others' starts.
    if (hostOf(supervisor.definition) !== null)
      return yield* health.awaitHealthy(
        supervisor,
        yield* reasonOf(parts.launch(supervisor)),
        settings.wakeTimeoutSeconds,
      )
    yield* Effect.timeoutOrElse(capacity.acquire(supervisor), {
      duration: settings.wakeTimeoutSeconds * 1000,
      orElse: () => Effect.fail(`the hub has its limit of ${settings.maxAwake} instances awake, and none is idle`),
    })
    const { orchestrator, volume } = supervisor.definition
    const launch = reasonOf(parts.launch(supervisor))
    const isDisk = named(orchestrator).folders === undefined
    const boot = Effect.flatMap(isDisk ? disks.around(diskName(volume), launch) : launch, (run) =>
      health.awaitHealthy(supervisor, run, settings.wakeTimeoutSeconds),
    )
    const booting = yield* startSlots.withPermit(
      Effect.tap(Effect.forkChild(boot, { startImmediately: true }), (fiber) =>
        Effect.timeoutOption(Fiber.await(fiber), startSlotMillis),
      ),
    )
    yield* Fiber.join(booting)
  })

  const awaitIdle = Effect.fnUntraced(function* (supervisor: Supervisor, run: Run, state: State) {
    const timeLeft = (): number =>
      supervisor.active > 0 ? busyPollMillis : supervisor.idleDeadline() - supervisor.now()
    while (true) {
      if (supervisor.isOutdated && supervisor.active === 0 && !supervisor.isOnHold())
        return supervisor.dispatch({ type: "stop" })
      const wait = timeLeft()
      if (wait > 0) {
        yield* Effect.timeoutOption(supervisor.changed(), Math.min(wait, idlePollMillis))
        continue
      }
      // The backend's last chance to ask for a hold.
      yield* health.probe(supervisor, run, 1000)
      // Reported here, in the step that checks, so that no request can be counted in between.
      if (supervisor.state === state && timeLeft() <= 0) return supervisor.dispatch({ type: "done" })
    }
  })

  const stop = Effect.fnUntraced(function* (supervisor: Supervisor, hasFailed: boolean) {
    const { id, template, orchestrator } = supervisor.definition
    // Without a lease, the drain and the stop both have to end before another hub may take over.
    const maxGrace = lease.isHeld ? Infinity : Math.floor(lease.millisLeft / 3000)
    const grace = Math.min((supervisor.run?.template ?? template).stop_grace_seconds, maxGrace)
    if (!hasFailed) yield* drain(supervisor, grace * 1000)
    let lastTries = 0
    // There is no way on but through: a new copy must not start while the old one may still write.
    yield* reasonOf(named(orchestrator).stop(id, grace)).pipe(
      Effect.tapError((reason) => Effect.logError(`The instance did not stop: ${reason}. Trying again.`)),
      Effect.retry({
        schedule: Schedule.spaced("1 second"),
        while: () => !isShuttingDown() || ++lastTries < triesAtShutdown,
      }),
      Effect.catch(() => Effect.logError("The instance is left for the next hub to take over.")),
    )
    capacity.release(supervisor)
  }, Effect.uninterruptible)

  const freezing = (action: "suspend" | "resume", { definition }: Supervisor): Work =>
    Effect.uninterruptible(reasonOf(named(definition.orchestrator).suspension?.[action](definition.id) ?? Effect.void))

  const withRun = (supervisor: Supervisor, work: (run: Run) => Work): Work =>
    supervisor.run === null ? Effect.fail("it was lost") : work(supervisor.run)

  return (supervisor: Supervisor, state: State): Work => {
    switch (state.phase) {
      case "starting":
        return start(supervisor)
      case "checking": {
        const seconds = supervisor.hasBeenReady ? 3 * settings.healthIntervalSeconds : settings.wakeTimeoutSeconds
        return withRun(supervisor, (run) => health.awaitHealthy(supervisor, run, seconds))
      }
      case "running":
        return withRun(supervisor, (run) =>
          Effect.raceFirst(
            awaitIdle(supervisor, run, state),
            health.watch(supervisor, run, settings.healthIntervalSeconds),
          ),
        )
      case "suspending":
        return Effect.andThen(drain(supervisor, 0), freezing("suspend", supervisor))
      case "suspended":
        return supervisor
          .until(() => supervisor.isOutdated)
          .pipe(Effect.timeoutOption(supervisor.definition.template.suspend_seconds * 1000), Effect.asVoid)
      case "resuming":
        return freezing("resume", supervisor)
      case "stopping":
        return stop(supervisor, state.failure !== null)
      case "backingOff":
        return Effect.sleep(state.failure.retryAt - supervisor.now())
      case "stopped":
      case "failed":
        return Effect.void
    }
  }
})
