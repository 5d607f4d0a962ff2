import { Context, Effect, Layer, Stream } from "effect"
import { ChangeSignal } from "../ChangeSignal.ts"
import { type Call, type Orchestrator, OrchestratorError } from "../ports/Orchestrator.ts"
import { Variable } from "../protocol/names.ts"
import type { HostLink } from "./HostLink.ts"
import { orchestratorOfHost } from "./names.ts"
import { TunnelCalls } from "./wire.ts"

/** Long enough for an agent to come back after a restart of the hub. */
const reconnectWait = "10 seconds"
/** An image may have to be pulled, or a backup to end. */
const longCall = "15 minutes"

const offline = Effect.fail(new OrchestratorError({ reason: "Failed", message: "its host is not connected" }))

const make = Effect.sync(() => {
  const links = new Map<string, HostLink>()
  const changes = new ChangeSignal()
  let isClosed = false

  const linkOf = (hostId: string): HostLink | undefined => {
    const link = links.get(hostId)
    return link?.tunnel.isOpen() === true ? link : undefined
  }

  const of = (hostId: string): Orchestrator["Service"] => {
    const withLink = <A>(use: (link: HostLink) => Call<A>): Call<A> =>
      Effect.suspend(() => {
        const link = linkOf(hostId)
        return link === undefined ? offline : use(link)
      })

    /** Out of reach, an instance is left running. The agent never starts a second copy, and the next tunnel finds it. */
    const stop = (id: string, graceSeconds: number): Call =>
      Effect.suspend(() => {
        const link = linkOf(hostId)
        if (link?.asked.has(id) !== true) return Effect.void
        return link.ask(TunnelCalls.stop, { id, graceSeconds }, longCall).pipe(
          Effect.catch((error) => (link.tunnel.isOpen() ? Effect.fail(error) : Effect.void)),
          Effect.map(() => link.dismiss(id)),
        )
      })

    return {
      name: orchestratorOfHost(hostId),
      // What the hub's template says to run is never sent, so it cannot be what runs unisolated.
      isolation: "vm",
      runs: "command",
      start: ({ id, startId, env, secrets, placeholders = {} }) =>
        Effect.andThen(
          Effect.timeoutOption(
            changes.until(() => isClosed || linkOf(hostId) !== undefined),
            reconnectWait,
          ),
          withLink((link) => {
            link.asked.add(id)
            // The rest of `env` is the operator's, and may hold credentials.
            const request = { id, startId, token: env[Variable.token] ?? null, secrets, placeholders }
            return Effect.flatMap(link.ask(TunnelCalls.start, request, longCall), (live) =>
              link.admit(id, live.startId),
            )
          }),
        ),
      stop,
      kill: (id) => stop(id, 0),
      remove: (id) => stop(id, 0),
      status: (id) => Effect.sync(() => linkOf(hostId)?.find(id)),
      isAlive: (id, startId) => linkOf(hostId)?.find(id)?.startId === startId,
      list: Effect.sync(() => linkOf(hostId)?.all() ?? []),
      stats: (id) => withLink((link) => link.ask(TunnelCalls.stats, id, "5 seconds")),
      logs: (id, query) => withLink((link) => link.ask(TunnelCalls.logs, { id, ...query })),
      // `HostTunnels` hears them.
      exits: Effect.succeed(Stream.empty),
      // Volumes follow the desired state: the agent makes them, and destroys one only with a signature.
      createVolume: () => Effect.void,
      destroyVolume: () => Effect.void,
      hasVolume: () => Effect.succeed(true),
      volumeBytes: ({ projectId }) =>
        Effect.orElseSucceed(
          withLink((link) => link.ask(TunnelCalls.bytes, projectId ?? "", "5 seconds")),
          () => null,
        ),
    }
  }

  return {
    of,
    linkOf,
    hostIds: (): ReadonlyArray<string> => [...links.keys()],
    isClosed: (): boolean => isClosed,
    connect: (hostId: string, link: HostLink): void => {
      links.set(hostId, link)
      changes.notify()
    },
    disconnect: (hostId: string, link: HostLink): void => {
      if (links.get(hostId) === link) links.delete(hostId)
    },
    /** Before the hub stops its instances, so that those on hosts go on running. */
    closeAll: Effect.sync(() => {
      isClosed = true
      for (const { tunnel } of links.values()) tunnel.close()
      changes.notify()
    }),
  }
})

/** Each host as an orchestrator, over the tunnel that it has to this hub just now. */
export class HostOrchestrators extends Context.Service<HostOrchestrators, Effect.Success<typeof make>>()(
  "@roosthub/core/HostOrchestrators",
) {
  static readonly layer = Layer.effect(HostOrchestrators, make)
}
