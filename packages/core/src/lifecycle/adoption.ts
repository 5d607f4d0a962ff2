import { Effect, Fiber, FiberMap, Schedule } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { isGone, siteOf, tagOf } from "../cluster/Member.ts"
import { hostOf } from "../hosts/names.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import type { Call, LiveInstance, Orchestrator } from "../ports/Orchestrator.ts"
import { sandboxPrefix } from "../sandboxes/names.ts"
import { makeSandboxStore } from "../sandboxes/SandboxStore.ts"
import { templateDefaults } from "../templates/Template.ts"
import type { Capacity } from "./Capacity.ts"
import { InstanceId } from "./Instance.ts"
import { makeInstanceStore } from "./InstanceStore.ts"
import { makeLauncher } from "./Launcher.ts"
import type { Supervisor } from "./Supervisor.ts"
import { isLive } from "./transition.ts"

type One = Orchestrator["Service"]

export const moverPrefix = "mover-"

/** Makes the effect that takes over what runs in this hub's name with no supervisor, and ends what is nobody's. */
export const makeAdopt = Effect.fnUntraced(function* (
  supervisors: ReadonlyMap<string, Supervisor>,
  capacity: Capacity,
) {
  const orchestrators = yield* Orchestrators
  const cluster = yield* Cluster
  const store = yield* makeInstanceStore
  const sandboxes = yield* makeSandboxStore
  const launcher = yield* makeLauncher
  const strays = yield* FiberMap.make<string>()

  /** The store has the last word, since another hub may have made the instance a moment ago. */
  const isAnothers = Effect.fnUntraced(function* (orchestrator: One, id: string) {
    if (id.startsWith(moverPrefix))
      return cluster.roll.all().some((hub) => !isGone(hub) && id.startsWith(`${moverPrefix}${tagOf(hub)}-`))
    if (orchestrator.site === undefined) return false
    const row = id.startsWith(sandboxPrefix)
      ? yield* sandboxes.find(id.slice(sandboxPrefix.length))
      : yield* store.find(InstanceId.make(id, { disableChecks: true }))
    return row?.site === siteOf(orchestrator, cluster.id)
  })

  /** A disk refuses a second machine by itself, so one that does not stop holds up its own project alone. */
  const endStray = (orchestrator: One, id: string): Call => {
    const end = Effect.andThen(orchestrator.stop(id, templateDefaults.stop_grace_seconds), orchestrator.remove(id))
    if (orchestrator.folders !== undefined) return end
    const persist = end.pipe(
      Effect.tapError(({ message }) => Effect.logWarning(`The leftover instance ${id} did not stop: ${message}.`)),
      Effect.retry(Schedule.spaced("30 seconds")),
    )
    return Effect.flatMap(FiberMap.run(strays, id, persist), (fiber) =>
      Effect.asVoid(Effect.timeoutOption(Fiber.await(fiber), "15 seconds")),
    )
  }

  const takeOver = Effect.fnUntraced(function* (orchestrator: One, supervisor: Supervisor, live: LiveInstance) {
    const { starts } = supervisor
    const thaw = live.status === "suspended" ? orchestrator.suspension?.resume(live.id) : undefined
    const isThawed = thaw === undefined || (yield* Effect.isSuccess(thaw))
    // One that was started under another master key would not even know this hub's token.
    const isUsable = isThawed && live.status !== "stopping" && live.startId.endsWith(supervisor.definition.revision)
    const run = yield* launcher.runOf(supervisor.definition, live)
    // A request has woken it meanwhile, and that start finds the machine by itself.
    if (isLive(supervisor.state) || supervisor.starts !== starts) return
    if (hostOf(supervisor.definition) === null) capacity.occupy(supervisor)
    supervisor.adopt(run, isUsable)
    // It may have exited before there was a supervisor to hear of it.
    if ((yield* orchestrator.status(live.id)) === undefined) supervisor.dispatch({ type: "stop" })
  })

  const adoptFrom = Effect.fnUntraced(function* (orchestrator: One) {
    const found = yield* orchestrator.list
    if (found.length > 0) yield* cluster.refresh
    for (const live of found) {
      const supervisor = supervisors.get(live.id)
      const { hubId, orchestrator: name } = supervisor?.definition ?? {}
      if (supervisor !== undefined && hubId === cluster.id && name === orchestrator.name) {
        if (!isLive(supervisor.state) && !supervisor.isLeaving) yield* takeOver(orchestrator, supervisor, live)
      } else if (!(yield* isAnothers(orchestrator, live.id))) yield* endStray(orchestrator, live.id)
    }
  })

  return { adoptFrom, adopt: Effect.forEach(orchestrators.all, adoptFrom, { discard: true }) }
})
