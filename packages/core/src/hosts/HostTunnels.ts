import { Context, Effect, FiberSet, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Cluster } from "../cluster/Cluster.ts"
import { logged } from "../hub/recurring.ts"
import { KeyedLock } from "../KeyedLock.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { Supervisor } from "../lifecycle/Supervisor.ts"
import { Operations } from "../operations/Operations.ts"
import { makeOperationStore } from "../operations/OperationStore.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import type { Tunnel } from "../ports/Tunnel.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { transaction } from "../store/query.ts"
import { makeDesiredState } from "./desiredState.ts"
import { HostLink } from "./HostLink.ts"
import { HostOrchestrators } from "./HostOrchestrators.ts"
import { type HostSummary, makeHostStore } from "./HostStore.ts"
import { hostOf, orchestratorOfHost } from "./names.ts"
import { TunnelCalls } from "./wire.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeHostStore
  const instances = yield* makeInstanceStore
  const operationStore = yield* makeOperationStore
  const state = yield* makeDesiredState
  const hosts = yield* HostOrchestrators
  const operations = yield* Operations
  const lifecycle = yield* Lifecycle
  const routes = yield* RouteTable
  const cluster = yield* Cluster
  const feed = yield* ChangeFeed
  const fork = yield* FiberSet.makeRuntime()
  const locks = new KeyedLock()

  /** A host is believed only about its own instances. */
  const supervisorOn = (hostId: string, id: string): Supervisor | undefined => {
    const supervisor = lifecycle.find(id)
    return supervisor !== undefined && hostOf(supervisor.definition) === hostId ? supervisor : undefined
  }

  const isAccepting = (): boolean =>
    !hosts.isClosed() &&
    cluster.role !== "api" &&
    cluster.lease.isHeld &&
    cluster.roll.find(cluster.id)?.is_draining !== true

  /** A host's instances belong to the hub that has its tunnel. The agent keeps each volume to one writer, so no lease is waited for. */
  const takeInstances = Effect.fnUntraced(function* (hostId: string) {
    const site = orchestratorOfHost(hostId)
    const former = yield* instances.listOtherOwners(site, cluster.id)
    if (former.length === 0) return
    const take = Effect.forEach(former, ({ hub_id }) =>
      Effect.andThen(
        instances.handAll(site, hub_id, cluster.id),
        cluster.roll.find(hub_id)?.is_live === true ? Effect.void : operationStore.handAll(site, hub_id, cluster.id),
      ),
    )
    yield* transaction(sql, take)
    for (const { project_id } of yield* store.listPlaced(hostId))
      yield* feed.publish({ _tag: "Project", id: project_id })
    yield* operations.resume
  })

  const adopt = Effect.fnUntraced(function* (hostId: string, link: HostLink) {
    yield* takeInstances(hostId)
    const own = (yield* store.listPlaced(hostId)).flatMap(({ project_id }) => routes.findById(project_id) ?? [])
    // They were let go of with the last tunnel, or have failed for want of one.
    for (const { supervisor } of own) {
      if (supervisor.status === "failed") supervisor.dispatch({ type: "stop" })
      yield* supervisor.until(() => supervisor.state.phase !== "stopping")
    }
    for (const { id, startId } of yield* link.ask(TunnelCalls.list, null))
      if (supervisorOn(hostId, id)?.status === "stopped") yield* link.admit(id, startId)
    yield* lifecycle.adoptFrom(hosts.of(hostId))
    for (const route of own) route.wakeIfWanted()
  })

  const hearExits = Effect.fnUntraced(function* (hostId: string, link: HostLink) {
    for (const { id, startId, reason } of yield* link.ask(TunnelCalls.exits, null, "Infinity")) {
      const supervisor = supervisorOn(hostId, id)
      if (supervisor?.startId !== startId) continue
      link.dismiss(id)
      supervisor.dispatch({ type: "failed", reason })
    }
    // A host that answers at once each time must not keep the hub busy.
    yield* Effect.sleep("50 millis")
  })

  const letGo = (hostId: string, link: HostLink): void => {
    link.tunnel.close()
    hosts.disconnect(hostId, link)
    for (const id of link.asked) {
      const supervisor = supervisorOn(hostId, id)
      if (supervisor?.run) supervisor.dispatch({ type: "stop" })
    }
    link.asked.clear()
  }

  const poke = (link: HostLink): void => void fork(Effect.ignore(link.ask(TunnelCalls.sync, null)))

  const checkKey = Effect.fnUntraced(
    function* (hostId: string) {
      const link = hosts.linkOf(hostId)
      if (link === undefined) return
      if ((yield* store.findSummary(hostId))?.key_hash === link.keyHash) poke(link)
      else letGo(hostId, link)
    },
    Effect.ignore({ log: "Warn" }),
  )

  /** Serves a host through a tunnel until that closes. A newer tunnel of the same host closes it. */
  const attach = ({ id, key_hash }: HostSummary, tunnel: Tunnel): void => {
    const link = new HostLink(tunnel, key_hash)
    const earlier = hosts.linkOf(id)
    if (earlier !== undefined) letGo(id, earlier)
    hosts.connect(id, link)
    // The key may have been revoked during the handshake.
    const serve = Effect.andThen(
      locks.around(id, Effect.andThen(checkKey(id), adopt(id, link))),
      Effect.forever(hearExits(id, link)),
    )
    fork(
      Effect.raceFirst(
        tunnel.closed,
        Effect.catch(serve, ({ message }) => Effect.logDebug(`The tunnel of the host ${id} ends: ${message}`)),
      ).pipe(Effect.ensuring(Effect.sync(() => letGo(id, link)))),
    )
  }

  const followProject = (projectId: string): void => {
    const supervisor = routes.findById(projectId)?.supervisor
    const hostId = supervisor === undefined ? null : hostOf(supervisor.definition)
    if (supervisor === undefined || hostId === null) return
    const link = hosts.linkOf(hostId)
    const isOwn = supervisor.definition.hubId === cluster.id
    if (link === undefined) {
      if (isOwn) fork(logged("Updating a host's desired state", state.refresh(hostId)))
    } else if (isOwn) poke(link)
    else fork(logged("Taking a host's instances", locks.around(hostId, takeInstances(hostId))))
  }

  yield* feed.subscribe((change) => {
    if (change._tag === "Host") return checkKey(change.id)
    if (change._tag === "Everything")
      fork(Effect.forEach(hosts.hostIds(), (id) => Effect.delay(checkKey(id), "10 millis")))
    if (change._tag === "Project") followProject(change.id)
    return Effect.void
  })

  // Agents then find another hub through the load balancer.
  const closeAll = Effect.sync(() => {
    for (const id of hosts.hostIds()) hosts.linkOf(id)?.tunnel.close()
  })
  const closeWhileDraining = Effect.andThen(
    cluster.roll.next(),
    Effect.suspend(() => (isAccepting() ? Effect.void : closeAll)),
  )
  yield* cluster.terms.during(
    Effect.andThen(
      Effect.addFinalizer(() => closeAll),
      Effect.forkScoped(Effect.forever(closeWhileDraining)),
    ),
  )

  return { isAccepting, attach, closeAll: hosts.closeAll }
})

/** Takes agents' tunnels, and with each the instances of its host. */
export class HostTunnels extends Context.Service<HostTunnels, Effect.Success<typeof make>>()(
  "@roosthub/core/HostTunnels",
) {
  static readonly layer = Layer.effect(HostTunnels, make)
}
