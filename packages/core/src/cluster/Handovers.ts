import { Context, Effect, FiberSet, Layer, Schedule } from "effect"
import { SqlClient } from "effect/sql"
import { logged } from "../hub/recurring.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { Supervisor } from "../lifecycle/Supervisor.ts"
import { isLive } from "../lifecycle/transition.ts"
import { Operations } from "../operations/Operations.ts"
import { makeOperationStore } from "../operations/OperationStore.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { Route } from "../routing/Route.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { makeSandboxStore } from "../sandboxes/SandboxStore.ts"
import { transaction } from "../store/query.ts"
import { eventually } from "../volumes/Fences.ts"
import { chooseHub } from "./chooseHub.ts"
import { Cluster } from "./Cluster.ts"
import { makeHubStore } from "./HubStore.ts"
import { isGone, type Member, reaches } from "./Member.ts"

/** Requests that reach several hubs at once must not pass an instance round. */
const restMillis = 10_000

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const cluster = yield* Cluster
  const hubs = yield* makeHubStore
  const instances = yield* makeInstanceStore
  const sandboxes = yield* makeSandboxStore
  const operationStore = yield* makeOperationStore
  const operations = yield* Operations
  const lifecycle = yield* Lifecycle
  const table = yield* RouteTable
  const feed = yield* ChangeFeed
  const fork = yield* FiberSet.makeRuntime()
  const { roll } = cluster

  /** The hub's own work has a way in that is no project's route. */
  const isOnErrand = ({ tenants }: Supervisor): boolean =>
    tenants.values().some((it) => !(it instanceof Route) || table.findById(it.settings.projectId) !== it)

  const giveRow = (id: string, hubId: string) =>
    Effect.gen(function* () {
      if ((yield* instances.lock(id))?.hub_id !== cluster.id || (yield* operationStore.hasOpenOn(id))) return
      yield* instances.hand(id, hubId)
    }).pipe((effect) => transaction(sql, effect), cluster.fenced)

  const leave = Effect.fnUntraced(function* (supervisor: Supervisor, hubId: string) {
    const { id } = supervisor.definition
    supervisor.letGo()
    yield* supervisor.until(() => !isLive(supervisor.state))
    // After a failure the commit may have gone through. Only a read that waits for it can tell.
    yield* Effect.ignore(giveRow(id, hubId))
    const row = yield* Effect.orDie(Effect.retry(instances.lock(id), Schedule.spaced("500 millis")))
    if (row === undefined || row.hub_id === cluster.id) return false
    yield* feed.publish({ _tag: "Instance", id })
    yield* eventually(() => supervisor.definition.fence >= row.fence || supervisor.tenants.size === 0)
    return true
  })

  /** Requests wait in the proxy from the moment of the call. */
  const handOver = (supervisor: Supervisor, hubId: string): Effect.Effect<boolean> => {
    supervisor.isLeaving = true
    supervisor.placedAt = supervisor.now()
    return Effect.ensuring(
      leave(supervisor, hubId),
      Effect.sync(() => {
        supervisor.isLeaving = false
        if (supervisor.isWanted()) supervisor.wake()
      }),
    )
  }

  const hubsAt = (site: string): ReadonlyArray<Member> => roll.all().filter((it) => reaches(it, site))

  /** For a request that would wake an instance here: begins to hand it over if another hub is the better place. */
  const offer = (supervisor: Supervisor, askedAt: string): boolean => {
    const { site } = supervisor.definition
    if (site === cluster.id || !roll.hasPeers || supervisor.state.phase !== "stopped") return false
    if (supervisor.now() - supervisor.placedAt < restMillis || isOnErrand(supervisor)) return false
    const hub = chooseHub(hubsAt(site), { hubId: askedAt, region: roll.find(askedAt)?.region ?? null })
    if (hub === undefined || hub.id === cluster.id) return false
    fork(handOver(supervisor, hub.id))
    return true
  }

  /** For a drain. `null` if no hub of the region reaches its volume, and `false` if it is busy. */
  const passOn = Effect.fnUntraced(function* (supervisor: Supervisor) {
    const { id, site } = supervisor.definition
    const hub = chooseHub(
      hubsAt(site).filter((it) => it.region === cluster.region),
      { region: cluster.region },
    )
    if (hub === undefined || hub.id === cluster.id) return null
    if ((yield* operationStore.hasOpenOn(id)) || !supervisor.isOwn || isOnErrand(supervisor)) return false
    return yield* handOver(supervisor, hub.id)
  })

  let hasInherited = false

  const inherit = Effect.fnUntraced(function* (lost: Member, site: string) {
    const heirs = hubsAt(site).filter(({ is_live }) => is_live)
    if ((chooseHub(heirs, { region: lost.region }) ?? heirs[0])?.id !== cluster.id) return
    const owned = [
      instances.hasAny(lost.id, site),
      sandboxes.hasAny(lost.id, site),
      operationStore.hasOpenAt(lost.id, site),
    ]
    if (!(yield* Effect.all(owned)).includes(true)) return
    hasInherited = true
    const take = Effect.gen(function* () {
      if (!(yield* hubs.fenceOff(lost.id, false))) return
      yield* instances.handAll(site, lost.id, cluster.id)
      yield* sandboxes.handAll(site, lost.id, cluster.id)
      yield* operationStore.handAll(site, lost.id, cluster.id)
      yield* Effect.logInfo(`Taking over the instances that the hub "${lost.name}" had at ${site}.`)
    })
    yield* cluster.fenced(transaction(sql, take, "5 minutes"))
  })

  const takeOverFromLost = Effect.gen(function* () {
    const lost = roll.others().filter((it) => isGone(it) && (it.has_left || cluster.isSettled()))
    const shared = Object.values(cluster.sites).filter((site) => site !== cluster.id)
    for (const hub of lost) for (const site of shared) yield* inherit(hub, site)
    if (!hasInherited) return
    yield* feed.publish({ _tag: "Owner", id: cluster.id })
    // Operations have to see the instances that are running.
    yield* Effect.andThen(lifecycle.adopt, operations.resume)
    hasInherited = false
  })

  yield* cluster.terms.during(
    Effect.forkScoped(
      Effect.forever(Effect.andThen(logged("Taking over from a lost hub", takeOverFromLost), roll.next())),
    ),
  )

  return { offer, passOn }
})

/** Passes instances between hubs that reach the same volumes: at a wake, for a drain, and from a hub that is lost. */
export class Handovers extends Context.Service<Handovers, Effect.Success<typeof make>>()("@roosthub/core/Handovers") {
  static readonly layer = Layer.effect(Handovers, make)
}
