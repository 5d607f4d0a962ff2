import { Array as Arr, Effect, Layer } from "effect"
import { HostOrchestrators } from "../hosts/HostOrchestrators.ts"
import { hostOf } from "../hosts/names.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { type Call, type Orchestrator, OrchestratorError } from "../ports/Orchestrator.ts"
import { Cluster } from "./Cluster.ts"

type One = Orchestrator["Service"]

const refusal = Effect.fail(new OrchestratorError({ reason: "Failed", message: "its hub has lost its lease" }))

const guard = ({ lease, leaseEnd }: Cluster["Service"], inner: One): One => {
  const whileHeld = <A>(call: () => Call<A>): Call<A> =>
    Effect.suspend(() => {
      if (!lease.isHeld) return refusal
      return inner.site === undefined ? call() : Effect.raceFirst(call(), Effect.andThen(leaseEnd, refusal))
    })

  /** Past the lease, an instance that others can reach may be theirs. It is let go of, and not stopped. */
  const ending = (call: () => Call): Call =>
    Effect.suspend(() => {
      if (inner.site === undefined) return call()
      return lease.millisLeft === 0 ? Effect.void : Effect.raceFirst(call(), leaseEnd)
    })

  const { suspension, snapshots } = inner
  return {
    ...inner,
    start: (spec) => whileHeld(() => inner.start(spec)),
    stop: (id, graceSeconds) => ending(() => inner.stop(id, graceSeconds)),
    kill: (id) => ending(() => inner.kill(id)),
    remove: (id) => ending(() => inner.remove(id)),
    destroyVolume: (volume) => whileHeld(() => inner.destroyVolume(volume)),
    ...(suspension && {
      suspension: {
        suspend: (id) => whileHeld(() => suspension.suspend(id)),
        resume: (id) => whileHeld(() => suspension.resume(id)),
      },
    }),
    ...(snapshots && {
      snapshots: { ...snapshots, restore: (volume, id) => whileHeld(() => snapshots.restore(volume, id)) },
    }),
  }
}

/** Replaces the hub's orchestrators with ones that change nothing once its lease is over, and adds the hosts by name. */
export const guardOrchestrators = Layer.effect(
  Orchestrators,
  Effect.gen(function* () {
    const cluster = yield* Cluster
    const inner = yield* Orchestrators
    const all = Arr.map(inner.all, (it) => guard(cluster, it))
    const hosts = yield* HostOrchestrators
    const named = (name: string): One => {
      const hostId = hostOf({ orchestrator: name })
      return hostId === null ? (all.find((it) => it.name === name) ?? inner.named(name)) : hosts.of(hostId)
    }
    return { ...inner, all, named }
  }),
)
