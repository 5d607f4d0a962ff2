import { Effect, Latch, Layer, Schedule, Semaphore } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { StartupError } from "../Errors.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { type Change, ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeLoadSandboxes } from "../sandboxes/loadSandboxes.ts"
import type { Route } from "./Route.ts"
import { makeRouteLoader } from "./RouteLoader.ts"
import { makeRouteStore, routeBatchSize, type RouteRow, touchesRoutes } from "./RouteStore.ts"
import { RouteTable } from "./RouteTable.ts"

const everything: Change = { _tag: "Everything" }

const wakeIfWanted = (route: Route): void => route.wakeIfWanted()

const sync = Effect.gen(function* () {
  const store = yield* makeRouteStore
  const describe = yield* makeRouteLoader
  const loadSandboxes = yield* makeLoadSandboxes
  const table = yield* RouteTable
  const lifecycle = yield* Lifecycle
  const { roll, terms } = yield* Cluster
  const feed = yield* ChangeFeed
  // One load at a time, so that an older read never overwrites a newer one.
  const loading = yield* Semaphore.make(1)
  const isStale = yield* Latch.make(false)

  /** Brings the routes that a change touches up to date, and returns them. */
  const load = Effect.fnUntraced(function* (change: Change) {
    const loaded = new Map<string, Route>()
    for (let cursor: string | undefined = ""; cursor !== undefined;) {
      const rows: ReadonlyArray<RouteRow> = yield* store.listAfter(change, cursor)
      for (const { settings, instance, storageBytes } of yield* describe(rows))
        loaded.set(settings.projectId, table.put(settings, instance, storageBytes))
      cursor = rows[routeBatchSize - 1]?.id
    }
    if (change._tag === "Project" && !loaded.has(change.id)) table.remove(change.id)
    if (change._tag === "Everything") {
      for (const { settings } of table.all()) if (!loaded.has(settings.projectId)) table.remove(settings.projectId)
    }
    yield* loadSandboxes(change)
    return [...loaded.values()]
  })

  const apply = (change: Change) =>
    loading.withPermit(
      change._tag === "Sandbox"
        ? loadSandboxes(change)
        : Effect.map(load(change), (routes) => routes.forEach(wakeIfWanted)),
    )

  // While the store is down, the table serves as it is. It is read again whole once the store is back.
  yield* Effect.all([isStale.await, isStale.close, Effect.retry(apply(everything), Schedule.spaced("1 second"))]).pipe(
    Effect.forever,
    Effect.forkScoped,
  )

  yield* feed.subscribe((change) =>
    touchesRoutes(change) || change._tag === "Sandbox"
      ? Effect.catch(apply(change), () => Effect.asVoid(isStale.open))
      : Effect.void,
  )

  // A hub that is killed between a commit and its notice tells nobody.
  const fencesOfLive = (): ReadonlyMap<string, number> =>
    new Map(roll.others().flatMap(({ id, is_live, fence }) => (is_live ? [[id, fence]] : [])))
  const watchForLosses = Effect.gen(function* () {
    const before = fencesOfLive()
    yield* roll.next()
    const after = fencesOfLive()
    if (before.entries().some(([id, fence]) => after.get(id) !== fence && roll.find(id)?.has_left === false))
      yield* isStale.open
  })
  yield* Effect.forkScoped(Effect.forever(watchForLosses))

  // Anything may have changed hands while the hub had no lease.
  const takeUp = Effect.gen(function* () {
    const routes = yield* load(everything)
    yield* Effect.mapError(
      lifecycle.serve,
      ({ message }) =>
        new StartupError({ message: `The instances of an earlier run cannot be taken over: ${message}.` }),
    )
    routes.forEach(wakeIfWanted)
  })
  yield* terms.during(loading.withPermit(takeUp))
})

/** Fills the tables of routes and sandboxes from the store, adopts what is already running, and follows the change feed from then on. */
export const RouteSync = { layer: Layer.effectDiscard(sync) }
