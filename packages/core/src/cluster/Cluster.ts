import { Clock, Context, Effect, Latch, Layer, Schedule, Semaphore } from "effect"
import { SqlClient } from "effect/sql"
import { StartupError, Unavailable } from "../Errors.ts"
import { newId } from "../fields.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { Dialect } from "../store/Dialect.ts"
import { WriteFence } from "../store/query.ts"
import { HubIdentity } from "./HubIdentity.ts"
import { makeHubStore, type Registration } from "./HubStore.ts"
import { Lease, type Moment } from "./Lease.ts"
import { sitesOf } from "./Member.ts"
import { relabel } from "./relabel.ts"
import { Roll } from "./Roll.ts"
import { Terms } from "./Terms.ts"

const beatsInLease = 5
/** Joins a burst of changes into one report. */
const gatherMillis = 100

export const leaseLost = (): Unavailable =>
  new Unavailable({ code: "lease_lost", message: "This hub has lost its lease in the store. Try again shortly." })

const twin = (id: string): string =>
  `Another hub is running with this one's id, ${id}. If this data directory is a copy, delete its hub.id.`

const make = Effect.fnUntraced(function* (capacity: number) {
  const identity = yield* HubIdentity
  const { id, leaseSeconds } = identity
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeHubStore
  const feed = yield* ChangeFeed
  const clock = yield* Clock.Clock
  const orchestrators = (yield* Orchestrators).all
  const isShared = (yield* Dialect).leaseClient !== undefined

  const moment = (): Moment => ({
    steady: Number(clock.monotonicTimeNanosUnsafe() / 1000n) / 1000,
    wall: clock.currentTimeMillisUnsafe(),
  })
  const lease = new Lease(leaseSeconds, moment)
  const roll = new Roll(id)
  const terms = new Terms()
  // A hub that reaches no site is given no instance, and inherits none.
  const sites = identity.role === "api" ? {} : sitesOf(orchestrators, id)
  const registration: Registration = { ...identity, capacity, sites, run_id: yield* newId }
  const term = { id, fence: 0, beganAt: 0, endedAt: 0 }
  const reading = yield* Semaphore.make(1)
  const hasNews = yield* Latch.make(false)
  let isReportStale = false

  const read = reading.withPermit(Effect.map(store.list, (members) => roll.replace(members)))

  /** Reads the hubs anew, and takes the lead if nobody has it. */
  const refresh = Effect.gen(function* () {
    yield* read
    if (roll.all().some(({ is_live, is_leader }) => is_live && is_leader) || !lease.isHeld) return
    yield* Effect.andThen(store.claimLeadership(id), read)
  })

  const renew = Effect.gen(function* () {
    const isAlone = !roll.hasPeers
    // Before the store hears of it: the reply may be lost, and the others would then take over from a hub that serves.
    if (!isAlone && lease.isEndless) lease.renew(moment(), false)
    const hasReport = isReportStale && !isAlone
    if (hasReport) isReportStale = false
    const sentAt = moment()
    const renewal = store.renew(term, leaseSeconds, isAlone, hasReport ? roll.ownReport() : null)
    const isRenewed = yield* Effect.onError(renewal, () => Effect.sync(() => (isReportStale ||= hasReport)))
    if (!isRenewed) return lease.revoke()
    lease.renew(sentAt, isAlone)
    if (hasReport) yield* feed.publish({ _tag: "Hubs" })
  })

  /** `false` if another process has the id. */
  const join = Effect.fnUntraced(function* (isFirst: boolean) {
    const sentAt = moment()
    const fence = yield* store.join(registration, isShared ? leaseSeconds : 0, isFirst)
    if (fence === undefined) return false
    Object.assign(term, { fence, beganAt: sentAt.steady })
    lease.begin(sentAt)
    lease.isEndless = !isShared
    isReportStale = true
    yield* refresh
    yield* feed.publish({ _tag: "Hubs" })
    return true
  })

  const beatMillis = (leaseSeconds * 1000) / beatsInLease
  const keepRenewing = Effect.gen(function* () {
    for (let dueAt = 0; lease.isHeld;) {
      yield* hasNews.close
      const isDue = moment().steady >= dueAt
      if (isDue) dueAt = moment().steady + beatMillis
      const hasCause = isDue || (roll.hasPeers && (isReportStale || lease.isEndless))
      // The store has logged why.
      const isDone = yield* Effect.isSuccess(
        Effect.timeout(Effect.andThen(hasCause ? renew : Effect.void, refresh), 2 * beatMillis),
      )
      if (!isDone) dueAt = Math.min(dueAt, moment().steady + 500)
      // It also finds out a feed that has gone silent.
      if (isDue && roll.hasPeers) yield* Effect.forkChild(feed.catchUp)
      yield* Effect.timeoutOption(
        Effect.andThen(hasNews.await, Effect.sleep(gatherMillis)),
        Math.max(0, dueAt - moment().steady),
      )
    }
  })

  /** Waits until a time of the lease has run out, which a renewal puts off. */
  const outlast = (millisLeft: () => number): Effect.Effect<void> =>
    Effect.suspend(() =>
      millisLeft() > 0 ? Effect.delay(outlast(millisLeft), Math.min(millisLeft(), beatMillis / 2)) : Effect.void,
    )

  const holdOn = Effect.raceFirst(
    keepRenewing,
    outlast(() => lease.millisToServe),
  )

  const rejoin = Effect.gen(function* () {
    while (!(yield* Effect.orElseSucceed(Effect.retry(join(false), Schedule.spaced("500 millis")), () => false)))
      yield* Effect.andThen(Effect.logError(twin(id)), Effect.sleep("1 minute"))
  })

  const serveTerms = Effect.gen(function* () {
    yield* holdOn
    while (true) {
      term.endedAt = moment().steady
      yield* Effect.logError(
        "The hub could not renew its lease. It stops its instances, and serves them again when it has one.",
      )
      yield* terms.end
      yield* rejoin
      yield* Effect.logInfo("The hub has a new lease.")
      yield* Effect.raceFirst(holdOn, Effect.andThen(terms.begin, Effect.never))
    }
  })

  // A hub that was killed and has come back at another endpoint has to sit out its own lease.
  const hasJoined = yield* Effect.repeat(join(true), {
    until: (it) => it,
    schedule: Schedule.spaced("500 millis"),
    times: 2 * leaseSeconds + 2,
  })
  if (!hasJoined) return yield* new StartupError({ message: twin(id) })
  yield* Effect.addFinalizer(() =>
    Effect.ignore(Effect.timeout(Effect.andThen(store.leave(term), feed.publish({ _tag: "Hubs" })), "2 seconds")),
  )
  yield* feed.subscribe(({ _tag }) => {
    if (_tag !== "Hubs" && _tag !== "Everything") return Effect.void
    return isShared ? Effect.asVoid(hasNews.open) : Effect.ignore(refresh)
  })
  if (isShared) yield* Effect.forkScoped(serveTerms)
  if (yield* relabel(identity, orchestrators, roll.all())) yield* feed.publish({ _tag: "Owner", id })

  /** Its writes to the store go through only for as long as the present lease is this hub's latest. */
  const fenced = <A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
    Effect.suspend(() => {
      if (!isShared) return work
      const isCurrent = store.isCurrent({ id, fence: term.fence })
      const check = Effect.flatMap(isCurrent, (it) => (it && lease.isHeld ? Effect.void : Effect.fail(leaseLost())))
      return Effect.provideService(work, WriteFence, { sql, check })
    })

  const isLeader = (): boolean => roll.find(id)?.is_leader === true

  /** Runs `work` whenever this hub leads, with a scope that closes when it no longer does. */
  const asLeader = <R>(work: Effect.Effect<unknown, { readonly message: string }, R>) => {
    const lead = Effect.scoped(
      Effect.andThen(
        fenced(work),
        roll.until(() => !isLeader()),
      ),
    )
    const turn = Effect.andThen(
      roll.until(isLeader),
      Effect.catch(lead, () => Effect.sleep("1 second")),
    )
    return terms.during(Effect.forkScoped(Effect.forever(turn)))
  }

  return {
    ...identity,
    sites: registration.sites,
    lease,
    roll,
    terms,
    refresh,
    fenced,
    asLeader,
    isLeader,
    fence: (): number => term.fence,
    /** Waits until other hubs may have taken over. */
    leaseEnd: outlast(() => lease.millisLeft),
    /** Whether the lease is older than its length. After an outage of the store, the others are back by then. */
    isSettled: (): boolean => !isShared || moment().steady - term.beganAt > leaseSeconds * 1000,
    /** Whether the hub has lost a lease so lately that it, or the others, may be back in a moment. */
    isUnsettled: (): boolean =>
      term.endedAt > 0 && moment().steady - Math.max(term.endedAt, term.beganAt) < leaseSeconds * 1000,
    /** Has the other hubs told of this one's instances. */
    reportSoon: (): void => {
      isReportStale = true
      if (roll.hasPeers) hasNews.openUnsafe()
    },
  }
})

/** This hub's place among those of its store: its lease, and what it knows of the others. A hub on SQLite is a cluster of one. */
export class Cluster extends Context.Service<Cluster, Effect.Success<ReturnType<typeof make>>>()(
  "@roosthub/core/Cluster",
) {
  static readonly layer = (capacity: number) => Layer.effect(Cluster, make(capacity))
}
