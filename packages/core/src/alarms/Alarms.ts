import { Clock, Effect, FiberSet, Latch, Layer, Schedule } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { makeErrandRun } from "../functions/errands.ts"
import { logged } from "../hub/recurring.ts"
import { KeyedLock } from "../KeyedLock.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { parseAlarm } from "../protocol/index.ts"
import { Route } from "../routing/Route.ts"
import { touchesRoutes } from "../routing/RouteStore.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"
import { makeAlarmStore } from "./AlarmStore.ts"

const maxRinging = 200
const longestSleepMillis = 600_000
const longestBackoffMillis = 3_600_000
/** The same alarm is told with each response, as a wait that takes a varying time to arrive. */
const toleranceMillis = 250
/** So that a backend which always has work at once cannot keep the hub in a tight loop. */
const pauseMillis = 20

const keepAlarms = Effect.gen(function* () {
  const store = yield* makeAlarmStore
  const table = yield* RouteTable
  const control = yield* RuntimeControl
  const runErrands = yield* makeErrandRun
  const lifecycle = yield* Lifecycle
  const cluster = yield* Cluster
  const feed = yield* ChangeFeed
  const clock = yield* Clock.Clock
  const fork = yield* FiberSet.makeRuntime()
  const hasNews = yield* Latch.make(false)
  const writing = new KeyedLock()
  const now = (): number => clock.currentTimeMillisUnsafe()

  /** What the store has or is about to have, so that most reports cost no query. */
  let planned = new WeakMap<Route, number>()
  /** For each project whose call is under way, the earliest time that it has reported meanwhile. */
  const heard = new Map<string, number>()
  const ringing = new Set<string>()
  const failures = new WeakMap<Route, number>()

  const write = (id: string, change: Effect.Effect<unknown, { readonly message: string }>): void =>
    void fork(
      Effect.andThen(Effect.orDie(writing.around(id, Effect.retry(change, Schedule.spaced("1 second")))), hasNews.open),
    )

  lifecycle.onAlarm((supervisor, id, header) => {
    const route = table.findById(id)
    if (route?.supervisor !== supervisor) return
    const at = now() + parseAlarm(header)
    const [earlier, known] = [heard.get(id), planned.get(route)]
    if (earlier !== undefined) return void heard.set(id, Math.min(earlier, at))
    if (known !== undefined && known <= at + toleranceMillis) return
    planned.set(route, at)
    write(id, store.bringForward(id, at))
  })

  // An instance that dies may have committed work that it had no time to report.
  lifecycle.onStatusChange(({ definition, status, reason }) => {
    if (status !== "stopping" || reason === null || !definition.template.multi_project) return
    for (const route of lifecycle.find(definition.id)?.tenants ?? []) {
      if (!(route instanceof Route) || (route.lastActive === 0 && !route.isInUse)) continue
      const id = route.settings.projectId
      // A call that fails is repeated anyway, and backs off.
      if (!ringing.has(id) && !failures.has(route)) write(id, Effect.when(store.setNow(id), store.has(id)))
    }
  })

  /** Gives when to call again. The stored alarm stays due meanwhile, so a hub that dies here rings it again. */
  const call = (route: Route): Effect.Effect<number> =>
    Effect.matchEffect(
      Effect.tap(control.ring(route), ({ has_errands }) => (has_errands === true ? runErrands(route) : Effect.void)),
      {
        onSuccess: ({ alarm }) =>
          Effect.sync(() => {
            failures.delete(route)
            return now() + Math.max(pauseMillis, parseAlarm(alarm))
          }),
        onFailure: ({ message }) => {
          const count = failures.get(route) ?? 0
          failures.set(route, count + 1)
          heard.set(route.settings.projectId, Infinity)
          const warning = `The alarm of project "${route.settings.slug}" will be rung again: ${message}`
          return Effect.as(Effect.logWarning(warning), now() + Math.min(longestBackoffMillis, 500 * 1.5 ** count))
        },
      },
    )

  const ring = Effect.fnUntraced(function* (id: string) {
    const route = table.findById(id)
    // It is changing hands, or going.
    if (route?.supervisor.isOwn !== true || !route.settings.isPublic) return yield* Effect.sleep("1 second")
    heard.set(id, Infinity)
    const next = yield* call(route)
    const settle = Effect.suspend(() => {
      const at = Math.min(next, Math.max(heard.get(id) ?? Infinity, now() + pauseMillis))
      heard.delete(id)
      planned.set(route, at)
      return store.set(id, at)
    })
    yield* writing.around(id, settle)
  })

  const begin = (id: string) =>
    Effect.sync(() => ringing.add(id)).pipe(
      Effect.andThen(logged("Ringing an alarm", ring(id))),
      Effect.flatMap((isDone) => (isDone ? Effect.void : Effect.sleep("5 seconds"))),
      Effect.ensuring(
        Effect.suspend(() => {
          heard.delete(id)
          ringing.delete(id)
          return hasNews.open
        }),
      ),
      Effect.forkScoped({ startImmediately: true }),
    )

  const ringDue = Effect.gen(function* () {
    yield* hasNews.close
    const next = yield* store.listNext(cluster.id, [...ringing], maxRinging - ringing.size)
    const startedAt = now()
    const due = next.filter(({ due_at }) => due_at.epochMilliseconds <= startedAt)
    yield* Effect.forEach(due, ({ project_id }) => begin(project_id))
    const wait = (next[due.length]?.due_at.epochMilliseconds ?? Infinity) - now()
    yield* Effect.timeoutOption(
      Effect.andThen(hasNews.await, Effect.sleep(pauseMillis)),
      Math.min(wait, longestSleepMillis),
    )
  })

  yield* feed.subscribe((change) => {
    if (!touchesRoutes(change)) return Effect.void
    // Another hub may have had the project in between, and moved its alarm.
    if (change._tag !== "Project" && change._tag !== "Template") planned = new WeakMap()
    const route = change._tag === "Project" ? table.findById(change.id) : undefined
    if (route !== undefined) planned.delete(route)
    return Effect.asVoid(hasNews.open)
  })

  const turn = Effect.flatMap(logged("Reading alarms", ringDue), (isDone) =>
    isDone ? Effect.void : Effect.sleep("2 seconds"),
  )
  yield* cluster.terms.during(Effect.forkScoped(Effect.forever(turn)))
})

/** Wakes each project when it has work. One timer serves all of a hub's, and only a project's owner rings its alarm. */
export const Alarms = { layer: Layer.effectDiscard(keepAlarms) }
