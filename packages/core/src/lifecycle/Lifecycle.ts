import { Clock, Context, Effect, FiberSet, Layer, Stream } from "effect"
import { absenceOf } from "../cluster/absence.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { newId } from "../fields.ts"
import { KeyedLock } from "../KeyedLock.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { withDefaults } from "../withDefaults.ts"
import { makeAdopt } from "./adoption.ts"
import { admitAmong, Capacity, takesPlace } from "./Capacity.ts"
import { driveToRest } from "./driveToRest.ts"
import type { InstanceStatus } from "./Instance.ts"
import { makeLauncher } from "./Launcher.ts"
import { lifecycleDefaults, type LifecycleSettings } from "./LifecycleSettings.ts"
import { makePhases } from "./phases.ts"
import { awakeOnOtherHubs, reportedIds, reportOf, stateOf } from "./reports.ts"
import { type InstanceDefinition, Supervisor, type SupervisorHost } from "./Supervisor.ts"
import { type Refusal, shuttingDown } from "./Tenant.ts"
import { isLive } from "./transition.ts"

export interface StatusChange {
  readonly definition: InstanceDefinition
  readonly status: InstanceStatus
  readonly reason: string | null
  readonly at: number
  /** It has begun to serve after a start or a suspension, as against an adoption or a doubt. */
  readonly isWake: boolean
}

const make = Effect.fnUntraced(function* (options: Partial<LifecycleSettings>) {
  const settings = withDefaults(lifecycleDefaults, options)
  const orchestrators = yield* Orchestrators
  const cluster = yield* Cluster
  const capacity = new Capacity(settings.maxAwake)
  const disks = new KeyedLock()
  let isShuttingDown = false
  const workOf = yield* makePhases({
    settings,
    capacity,
    disks,
    lease: cluster.lease,
    launch: (yield* makeLauncher).launch,
    named: orchestrators.named,
    isShuttingDown: () => isShuttingDown,
  })
  const fork = yield* FiberSet.makeRuntime()
  const supervisors = new Map<string, Supervisor>()

  /** Those that are not at rest. */
  const driven = new Set<Supervisor>()
  const notStopped = new Set<Supervisor>()
  cluster.roll.ownReport = () => reportOf(notStopped)
  let isOpen = false
  const awakeIn = (orgId: string): ReadonlyArray<Supervisor> =>
    [...driven].filter((it) => it.definition.volume.orgId === orgId && !it.definition.isSandbox && takesPlace(it))
  const listeners: Array<(change: StatusChange) => void> = []
  let onAlarm: SupervisorHost["onAlarm"] | undefined

  /** Those that should be awake and found no place in their org. No request will ask for them again. */
  const denied = new Set<Supervisor>()
  const offerPlace = (orgId: string): void => {
    for (const supervisor of [...denied].filter((it) => it.definition.volume.orgId === orgId)) {
      denied.delete(supervisor)
      if (supervisor.isWanted()) supervisor.wake()
    }
  }

  const drive = (supervisor: Supervisor): Effect.Effect<void> =>
    driveToRest(supervisor, workOf, () => {
      driven.delete(supervisor)
      offerPlace(supervisor.definition.volume.orgId)
    })

  const host: SupervisorHost = {
    clock: yield* Clock.Clock,
    serves: ({ hubId }) => isOpen && hubId === cluster.id && cluster.lease.isHeld,
    whyNotHere: (definition) => absenceOf(cluster, definition),
    canSuspend: ({ orchestrator }) => orchestrators.named(orchestrator).suspension !== undefined,
    admitStart: (supervisor) => {
      const { state, definition } = supervisor
      if (isLive(state) && state.phase !== "stopping") return null
      const others = awakeIn(definition.volume.orgId).filter((it) => it !== supervisor)
      const refusal = admitAmong(
        others,
        awakeOnOtherHubs(cluster, definition.volume.orgId),
        definition.maxAwakeInOrg ?? Infinity,
      )
      if (refusal !== null && supervisor.isPinned()) denied.add(supervisor)
      return refusal
    },
    onStatusChange: (supervisor, previous) => {
      const { definition, status, state } = supervisor
      const reason = "failure" in state ? (state.failure?.reason ?? null) : null
      const isWake = status === "running" && (previous.phase === "starting" || previous.phase === "resuming")
      if (status === "stopped") notStopped.delete(supervisor)
      else notStopped.add(supervisor)
      cluster.reportSoon()
      if (definition.isSandbox) return
      for (const listener of listeners) listener({ definition, status, reason, isWake, at: supervisor.now() })
    },
    onAlarm: (...report) => onAlarm?.(...report),
    drive: (supervisor) => {
      supervisor.isDriven = true
      driven.add(supervisor)
      fork(Effect.annotateLogs(drive(supervisor), "instance_id", supervisor.definition.id))
    },
  }

  const exits = yield* Effect.forEach(orchestrators.all, (it) => it.exits)
  yield* Stream.runForEach(Stream.mergeAll(exits, { concurrency: "unbounded" }), ({ id, startId, reason }) =>
    Effect.sync(() => {
      const supervisor = supervisors.get(id)
      if (supervisor?.startId === startId) supervisor.dispatch({ type: "failed", reason })
    }),
  ).pipe(Effect.forkScoped)

  const closeAndWait = (supervisor: Supervisor, refusal: Refusal): Effect.Effect<void> =>
    Effect.suspend(() => {
      supervisor.close(refusal)
      return supervisor.until(() => !isLive(supervisor.state))
    })

  const stopAll = Effect.suspend(() => {
    isShuttingDown = true
    return Effect.forEach([...supervisors.values()], (it) => closeAndWait(it, shuttingDown), {
      concurrency: "unbounded",
      discard: true,
    })
  })
  yield* Effect.addFinalizer(() => stopAll)

  /** Makes an instance known, or replaces its definition from its next start on. */
  const define = (definition: InstanceDefinition): Supervisor => {
    const known = supervisors.get(definition.id)
    if (known === undefined) {
      const supervisor = new Supervisor(definition, host)
      supervisors.set(definition.id, supervisor)
      return supervisor
    }
    const isNewVersion = known.definition.template.version !== definition.template.version
    const hasChangedHands = known.definition.hubId !== definition.hubId
    known.definition = definition
    if (hasChangedHands) known.placedAt = known.now()
    if (hasChangedHands && definition.hubId !== cluster.id) known.letGo()
    // The new version may be the cure, so it does not sit out the old one's back-off.
    if (isNewVersion && known.status === "failed") {
      const isWanted = known.tenants.values().some((tenant) => tenant.hasHeld)
      known.dispatch({ type: "stop" })
      if (isWanted) known.wake()
    }
    return known
  }

  /** Stops an instance for good and forgets it. */
  const remove = Effect.fnUntraced(function* (id: string, refusal: Refusal) {
    const supervisor = supervisors.get(id)
    if (supervisor !== undefined) yield* closeAndWait(supervisor, refusal)
    for (const orchestrator of orchestrators.all) yield* orchestrator.remove(id)
    supervisors.delete(id)
  })

  /** Forgets another hub's instance that has lost its last project. */
  const forgetIfUnused = ({ definition, state, tenants }: Supervisor): void => {
    if (tenants.size === 0 && definition.hubId !== cluster.id && !isLive(state)) supervisors.delete(definition.id)
  }

  const letGoOfAll = Effect.suspend(() => {
    isOpen = false
    for (const supervisor of supervisors.values()) if (supervisor.definition.hubId === cluster.id) supervisor.letGo()
    return Effect.forEach([...driven], (it) => it.until(() => !isLive(it.state)), { discard: true })
  })

  const { adopt, adoptFrom } = yield* makeAdopt(supervisors, capacity)

  /** Serves this hub's instances until the scope closes. If that is for the loss of its lease, it stops them. */
  const serve = Effect.gen(function* () {
    yield* Effect.addFinalizer(() => (cluster.lease.isHeld ? Effect.void : letGoOfAll))
    yield* adopt
    isOpen = true
  })

  return {
    settings,
    define,
    remove,
    forgetIfUnused,
    /** Takes over what an earlier run, or a lost hub, left behind. Run it after every `define`. */
    adopt,
    adoptFrom,
    serve,
    /** By `diskName`. No instance starts on a disk while someone else has its lock. */
    disks,
    /** Differs each time that the hub starts. */
    runId: yield* newId,
    stopAll,
    countAwakeIn: (orgId: string): number => awakeIn(orgId).length + awakeOnOtherHubs(cluster, orgId),
    stateOf: (id: string) => stateOf(cluster, supervisors.get(id)),
    notStopped: (): ReadonlyArray<string> => [
      ...Array.from(notStopped, (it) => it.definition.id),
      ...reportedIds(cluster),
    ],
    /** The instances that have a copy, or are about to. */
    active: (): ReadonlyArray<Supervisor> => [...driven],
    onStatusChange: (listener: (change: StatusChange) => void): void => void listeners.push(listener),
    onAlarm: (listener: SupervisorHost["onAlarm"]): void => void (onAlarm = listener),
    find: (id: string) => supervisors.get(id),
  }
})

/** Owns the supervisors, carries out their decisions on the orchestrator, and stops every instance when it closes. */
export class Lifecycle extends Context.Service<Lifecycle, Effect.Success<ReturnType<typeof make>>>()(
  "@roosthub/core/Lifecycle",
) {
  static readonly layer = (options: Partial<LifecycleSettings> = {}) => Layer.effect(Lifecycle, make(options))
}
