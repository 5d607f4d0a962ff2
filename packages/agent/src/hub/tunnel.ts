/** The connection through which the hub reaches the host's instances. */
import { dialTunnel } from "@roosthub/adapters/internal/tunnel"
import { AgentPath, type TunnelCall, TunnelCalls } from "@roosthub/core/internal/agent"
import type { HostReport } from "@roosthub/core/model"
import { DateTime, Effect, FiberSet, Random, Schema } from "effect"
import { Identity } from "../identity/Identity.ts"
import { Runner } from "../instances/Runner.ts"
import { LocalState } from "../LocalState.ts"
import { problem } from "../Problem.ts"
import { Sites } from "../storage/Sites.ts"

type Failure = { readonly message: string }
type Handler = (input: unknown) => Effect.Effect<unknown, Failure>

const handler = <In, Out>(
  { name, input, output }: TunnelCall<In, Out>,
  serve: (given: In) => Effect.Effect<Out, Failure>,
): [string, Handler] => [
  name,
  (json) =>
    Schema.decodeUnknownEffect(input)(json).pipe(
      // The reason could quote a secret.
      Effect.mapError(() => problem("its host does not understand the call")),
      Effect.flatMap(serve),
      Effect.flatMap(Schema.encodeEffect(output)),
    ),
]

const maxPauseMillis = 30_000

/** Anywhere up to a limit that doubles, so that a hub's restart does not bring all of its hosts back at one moment. */
const pauseAfter = (failures: number) =>
  Effect.flatMap(Random.nextBetween(100, Math.min(maxPauseMillis, 1000 * 2 ** failures)), Effect.sleep)

interface Hooks {
  /** Pulls the desired state, and returns when its quick part has been taken on. */
  readonly pull: Effect.Effect<void, Failure>
  readonly syncSoon: () => void
}

/** Keeps a tunnel open until the scope closes. Gives the function that tells how it is. */
export const keepTunnel = Effect.fnUntraced(function* ({ pull, syncSoon }: Hooks) {
  const { hub, key } = yield* Identity
  const state = yield* LocalState
  const sites = yield* Sites
  const runner = yield* Runner
  const run = yield* FiberSet.makeRuntimePromise()
  let health: HostReport["tunnel"] = { is_up: false, since: yield* DateTime.now, connections: 0 }

  const projectOf = Effect.fnUntraced(function* (instanceId: string) {
    const found = state.get().applied.instances.find(({ instance_id }) => instance_id === instanceId)
    return found?.project_id ?? (yield* problem("its host has not taken it on. The host's report says why"))
  })

  const placeOf = Effect.fnUntraced(function* (instanceId: string) {
    const id = yield* projectOf(instanceId)
    return { id, orchestrator: (yield* sites.ofProject(id)).orchestrator }
  })

  const handlers = new Map([
    handler(TunnelCalls.sync, () => Effect.as(Effect.sync(syncSoon), null)),
    handler(
      TunnelCalls.start,
      Effect.fnUntraced(function* (request) {
        // A project's first request can come before the agent has heard of it, or has made its volume.
        const isReady = Effect.map(projectOf(request.id), (id) => state.get().volumes[id]?.phase !== "new")
        if (!(yield* Effect.orElseSucceed(isReady, () => false))) yield* pull
        return yield* runner.start(yield* projectOf(request.id), request)
      }),
    ),
    handler(TunnelCalls.stop, ({ id, graceSeconds }) => Effect.as(runner.stop(id, graceSeconds), null)),
    handler(TunnelCalls.list, () => Effect.sync(runner.list)),
    handler(TunnelCalls.exits, () => runner.nextExits),
    handler(TunnelCalls.stats, (instanceId) =>
      Effect.flatMap(placeOf(instanceId), ({ id, orchestrator }) => orchestrator.stats(id)),
    ),
    handler(TunnelCalls.logs, ({ id: instanceId, ...query }) =>
      Effect.flatMap(placeOf(instanceId), ({ id, orchestrator }) => orchestrator.logs(id, query)),
    ),
    handler(TunnelCalls.bytes, (id) =>
      Effect.flatMap(sites.ofProject(id), ({ orchestrator, volumeOf }) => orchestrator.volumeBytes(volumeOf(id))),
    ),
  ])

  const answer = (name: string, input: unknown) =>
    Effect.match(handlers.get(name)?.(input) ?? Effect.fail(problem("its host's agent is too old for this")), {
      onSuccess: (output) => ({ output }),
      onFailure: ({ message }) => ({ failure: message }),
    })

  const turn = (is_up: boolean): void => {
    health = { is_up, since: DateTime.nowUnsafe(), connections: health.connections + Number(is_up) }
    runner.setHubListening(is_up)
    syncSoon()
  }

  const dial = dialTunnel({
    url: new URL(AgentPath.tunnel, hub.origin.replace(/^http/, "ws")),
    key,
    onOpen: () => {
      turn(true)
      void run(Effect.logInfo("The tunnel is up"))
    },
    answer: (name, input, signal) => run(answer(name, input), { signal }),
    locate: (instanceId) => run(runner.locate(instanceId)),
  })

  const keep = Effect.gen(function* () {
    for (let failures = 0; ; failures++) {
      const reason = yield* dial
      if (health.is_up || failures === 0) yield* Effect.logWarning(`The tunnel is down: ${reason}`)
      // One that is closed at once, again and again, counts as a failure too.
      if (health.is_up && Date.now() - health.since.epochMilliseconds > 2000) failures = 0
      if (health.is_up) turn(false)
      yield* pauseAfter(failures)
    }
  })
  yield* Effect.forkScoped(keep)
  return () => health
})
