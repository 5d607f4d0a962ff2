import { Array as Arr, Clock, Context, DateTime, Effect, Layer, Semaphore } from "effect"
import { SqlClient } from "effect/sql"
import { Cluster } from "../cluster/Cluster.ts"
import { newId } from "../fields.ts"
import type { Tally } from "../quotas/Tally.ts"
import type { Route } from "../routing/Route.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { transaction } from "../store/query.ts"
import { makeAwakeTime } from "./AwakeTime.ts"
import type { Counts } from "./Meter.ts"
import { StorageGauge } from "./StorageGauge.ts"
import { CurrentUsageSettings } from "./UsageSettings.ts"
import { makeUsageStore } from "./UsageStore.ts"

/** SQLite writes on the proxy's thread, so a flush of many projects lets requests in between. */
const countsInBatch = 100
const recentMillis = 60_000

interface Batch {
  readonly id: string
  readonly counts: ReadonlyArray<Counts>
}

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeUsageStore
  const table = yield* RouteTable
  const gauge = yield* StorageGauge
  const awakeTime = yield* makeAwakeTime
  const { flushSeconds } = yield* CurrentUsageSettings
  const { id: hubId } = yield* Cluster
  const clock = yield* Clock.Clock
  const { meter } = table
  const flushing = yield* Semaphore.make(1)
  const listeners: Array<(counts: ReadonlyArray<Counts>) => void> = []
  const unwritten: Array<Batch> = []
  let recent: ReadonlyArray<{ readonly until: number; readonly counts: ReadonlyMap<Route, Counts> }> = []

  const talliesOf = (projectId: string, orgId: string, now: number): ReadonlyArray<Tally> =>
    [
      table.findById(projectId)?.allowance,
      { tally: table.accountOf(orgId).tally, account: table.accountOf(orgId) },
    ].flatMap((it) => it?.tally.at(now, it.account.billingPeriod) ?? [])

  /** Raises each tally to what the store has for this month. */
  const readTallies = Effect.gen(function* () {
    const now = clock.currentTimeMillisUnsafe()
    const stored = new Map<Tally, readonly [number, number]>()
    for (const { project_id, org_id, calls, egress } of yield* store.listUsedThisMonth(now)) {
      for (const tally of talliesOf(project_id, org_id, now)) {
        const [callsBefore, egressBefore] = stored.get(tally) ?? [0, 0]
        stored.set(tally, [callsBefore + calls, egressBefore + egress])
      }
    }
    for (const [tally, [calls, egress]] of stored) {
      tally.calls = Math.max(tally.calls, calls)
      tally.egressBytes = Math.max(tally.egressBytes, egress)
    }
  })
  yield* readTallies

  // A commit whose answer was lost is sent again as the same batch, which the store then knows.
  const write = Effect.fnUntraced(
    function* ({ id, counts }: Batch) {
      if (!(yield* store.claimBatch(hubId, id))) return
      const now = yield* DateTime.now
      for (const each of counts) {
        if (each.calls > 0) yield* store.markActive(each.route.settings.projectId, now)
        yield* store.add(each)
      }
    },
    (effect) => transaction(sql, effect),
  )

  const writeAll = Effect.gen(function* () {
    for (let batch = unwritten[0]; batch !== undefined; batch = unwritten[0]) {
      yield* write(batch)
      unwritten.shift()
      if (unwritten.length > 0) yield* Effect.sleep(1)
    }
  })

  const take = Effect.gen(function* () {
    const isCountingOn = awakeTime.catchUp()
    const counts = meter.take()
    if (isCountingOn) meter.hasCounts.openUnsafe()
    if (counts.length === 0) return
    const until = yield* Clock.currentTimeMillis
    recent = [
      ...recent.filter((it) => it.until > until - recentMillis),
      { until, counts: new Map(counts.map((it) => [it.route, it])) },
    ]
    for (const { route } of counts) gauge.touch(route.settings.projectId)
    for (const listener of listeners) listener(counts)
    for (const some of Arr.chunksOf(counts, countsInBatch)) unwritten.push({ id: yield* newId, counts: some })
  })

  // While the store is down the meter goes on adding up, so an outage of any length takes no more memory.
  const flush = Effect.all([writeAll, take, writeAll], { discard: true }).pipe(
    // The store has logged why.
    Effect.catch(() => Effect.asVoid(meter.hasCounts.open)),
    Effect.uninterruptible,
    flushing.withPermits(1),
  )

  yield* Effect.addFinalizer(() => flush)
  yield* meter.hasCounts.await.pipe(
    Effect.andThen(Effect.delay(flush, flushSeconds * 1000)),
    Effect.forever,
    Effect.forkScoped,
  )

  /** A project's counts that reach into the last `millis`, a minute at most, written or not. */
  const recentOf = (route: Route, millis: number): ReadonlyArray<Counts> => {
    const since = route.supervisor.now() - millis
    const written = recent.filter(({ until }) => until > since).map(({ counts }) => counts.get(route))
    return [...written, meter.peek(route)].filter((counts) => counts !== undefined)
  }

  return {
    flush,
    recentOf,
    readTallies,
    /** For what another hub has counted. */
    addToTallies: (projectId: string, orgId: string, calls: number, egressBytes: number): void => {
      for (const tally of talliesOf(projectId, orgId, clock.currentTimeMillisUnsafe())) {
        tally.calls += calls
        tally.egressBytes += egressBytes
      }
    },
    /** The listener gets every count once. */
    onCounts: (listener: (counts: ReadonlyArray<Counts>) => void): void => void listeners.push(listener),
  }
})

/** Writes what the proxy counts to the store, each count exactly once. */
export class UsageRecorder extends Context.Service<UsageRecorder, Effect.Success<typeof make>>()(
  "@roosthub/core/UsageRecorder",
) {
  static readonly layer = Layer.effect(UsageRecorder, make)
}
