/** Runs each instance as a container on a named volume. See `docs/docker.md`. */
import { InstanceOwner, Orchestrator, type StartupError } from "@roosthub/core"
import { diskName, fromDriver, type Launch } from "@roosthub/core/machines"
import { Effect, Layer, Predicate } from "effect"
import { type Container, fromInspected, fromListed, Label, liveStates, nameOf, specOf } from "./Container.ts"
import { call, connect, failed, siteOf, tolerating } from "./Engine.ts"
import { deaths } from "./events.ts"
import { makeCreateContainer } from "./images.ts"
import { linesOf } from "./logFrames.ts"
import { makeNetworks } from "./networks.ts"
import { configuredOptions, type Options } from "./Options.ts"
import { makeVolumes } from "./volumes.ts"

export type { Options } from "./Options.ts"

const make = Effect.fnUntraced(function* (options: Options) {
  const docker = yield* connect(options)
  const owner = options.owner ?? (yield* InstanceOwner)
  const scope = yield* Effect.scope
  const networks = makeNetworks(docker, options)
  const volumes = yield* makeVolumes(docker, options)
  const createContainer = makeCreateContainer(docker, options)
  const handle = ({ containerId }: Container) => docker.getContainer(containerId)

  const listed = (filters: Record<string, Array<string>>) =>
    Effect.mapBoth(
      call((abortSignal) => docker.listContainers({ all: true, filters, abortSignal })),
      { onSuccess: (all) => all.map((info) => fromListed(options, info)), onFailure: failed },
    )

  const inspect = (name: string) => call((abortSignal) => docker.getContainer(name).inspect({ abortSignal }))

  const remove = (name: string) =>
    call(() => docker.getContainer(name).remove({ force: true, v: true })).pipe(tolerating(404, 409), Effect.asVoid)

  const launch = Effect.fnUntraced(function* (plan: Launch, ended: ReadonlyArray<Container>) {
    const name = nameOf(plan)
    const earlier = ended.filter(({ id }) => id === plan.id)
    if (ended.some(({ startId }) => startId === plan.startId)) yield* remove(name)
    yield* networks.ensureShared
    yield* createContainer(specOf(plan, options, owner, networks.shared))
    yield* networks.link(diskName(plan.volume), name)
    yield* call((abortSignal) => docker.getContainer(name).start({ abortSignal }), { timeoutSeconds: 120 }).pipe(
      tolerating(304),
    )
    const started = fromInspected(options, yield* inspect(name))
    // They held the log while the instance slept. Removing them can wait until the wake is over.
    const tidy = Effect.forEach(earlier, ({ containerId }) => remove(containerId))
    yield* Effect.forkIn(Effect.ignore(Effect.delay(tidy, "2 seconds"), { log: "Warn" }), scope)
    return started
  }, Effect.mapError(failed))

  const unpause = (container: Container) =>
    Effect.catchIf(
      call(() => handle(container).unpause()),
      ({ message }) => /not paused/i.test(message),
      () => Effect.void,
    )

  const halt = Effect.fnUntraced(function* (container: Container, graceSeconds: number) {
    if (container.status === "starting") yield* remove(container.containerId)
    // A frozen process handles no signal.
    if (container.status === "suspended") yield* unpause(container).pipe(tolerating(404, 409))
    yield* (
      graceSeconds === 0
        ? call(() => handle(container).kill())
        : call((abortSignal) => handle(container).stop({ t: graceSeconds, abortSignal }), {
            timeoutSeconds: graceSeconds + 30,
          })
    ).pipe(tolerating(304, 404, 409))
    yield* call((abortSignal) => handle(container).wait({ condition: "not-running", abortSignal })).pipe(
      tolerating(404),
    )
    yield* networks.unlink(container.disk)
  }, Effect.mapError(failed))

  const stats = Effect.fnUntraced(function* (container: Container) {
    const read = call(() => handle(container).stats({ stream: false, "one-shot": true }))
    const { memory_stats, cpu_stats, networks: interfaces } = yield* read
    // Page cache that the kernel can take back, by its names in the two versions of cgroups.
    const cache = memory_stats.stats?.total_inactive_file ?? memory_stats.stats?.inactive_file ?? 0
    return {
      memoryBytes: (memory_stats.usage ?? 0) - cache,
      cpuSeconds: cpu_stats.cpu_usage.total_usage / 1e9,
      sentBytes: Object.values(interfaces ?? {}).reduce((sum, { tx_bytes }) => sum + tx_bytes, 0),
    }
  }, Effect.mapError(failed))

  const logs = Effect.fnUntraced(function* (container: Container, tail: number) {
    const frames = yield* call((abortSignal) =>
      handle(container).logs({ stdout: true, stderr: true, timestamps: true, follow: false, tail, abortSignal }),
    ).pipe(tolerating(404, 409))
    return Predicate.isUint8Array(frames) ? linesOf(frames) : []
  }, Effect.mapError(failed))

  const list = ({ withEnded }: { readonly withEnded: boolean }) =>
    listed({ label: [`${Label.owner}=${owner}`], ...(!withEnded && { status: [...liveStates] }) })

  const orchestrator = yield* fromDriver<Container>({
    name: "docker",
    isolation: "container",
    site: yield* siteOf(docker, options),
    listenHost: "0.0.0.0",
    pollSeconds: 30,
    changes: deaths(docker),
    list,
    on: (volume) => listed({ label: [`${Label.disk}=${diskName(volume)}`] }),
    refresh: ({ containerId }) =>
      Effect.mapBoth(inspect(containerId).pipe(tolerating(404)), {
        onSuccess: (info) => info && fromInspected(options, info),
        onFailure: failed,
      }),
    launch,
    halt,
    discard: ({ containerId }) => Effect.mapError(remove(containerId), failed),
    stats,
    logs,
    suspension: {
      suspend: (container) => Effect.mapError(call(() => handle(container).pause()).pipe(tolerating(409)), failed),
      resume: (container) => Effect.mapError(unpause(container), failed),
    },
    ...volumes,
    destroyVolume: (volume) => Effect.andThen(volumes.destroyVolume(volume), networks.unlink(diskName(volume))),
  })

  if (options.hubContainer === undefined) return orchestrator
  // A hub's container is on none of the links of an earlier one, or of a hub that it takes over from.
  const joinLinks = Effect.flatMap(
    list({ withEnded: false }),
    Effect.forEach(({ disk }) => networks.link(disk)),
  )
  return Orchestrator.of({
    ...orchestrator,
    list: Effect.andThen(Effect.ignore(joinLinks, { log: "Warn" }), orchestrator.list),
  })
})

/** Closing the layer leaves instances running, for the next one to adopt. */
export const layer = (options: Options = {}): Layer.Layer<Orchestrator, StartupError> =>
  Layer.effect(Orchestrator, make(options))

/** `layer`, from the `ROOST_DOCKER_*` variables and `ROOST_RUNTIME_IMAGE`. */
export const layerConfig: Layer.Layer<Orchestrator, StartupError> = Layer.effect(
  Orchestrator,
  Effect.flatMap(configuredOptions, make),
)
