import type { Endpoint, InstanceExit, LiveInstance } from "@roosthub/core"
import {
  AgentPath,
  ChangeSignal,
  KeyedLock,
  logged,
  newId,
  originOf,
  StartRequest,
} from "@roosthub/core/internal/agent"
import { Context, Effect, Layer, Queue, Record, Schedule, Schema } from "effect"
import { HttpClient } from "effect/http"
import { hash } from "node:crypto"
import { join } from "node:path"
import { Options } from "../AgentOptions.ts"
import { Identity } from "../identity/Identity.ts"
import { LocalState } from "../LocalState.ts"
import { clipped, fromCause, problem } from "../Problem.ts"
import { type Site, Sites } from "../storage/Sites.ts"
import { storedJson } from "../storedJson.ts"
import { notAllowed, templateFor } from "./HostTemplate.ts"
import { planOf } from "./planOf.ts"

/** By project, what the hub has started and not stopped. It is what runs while the hub is away, and after a reboot. */
const Awake = Schema.Record(Schema.String, StartRequest)

interface Running extends LiveInstance {
  readonly site: Site
  readonly graceSeconds: number
}

const defaultGraceSeconds = 10
const maxUnheardExits = 1000

/** A start's id begins with a digest of how it was made, so a change is seen even after the agent's own restart. */
const digestOf = (plan: unknown): string => hash("sha256", JSON.stringify(plan)).slice(0, 12)

/** A hub ends a start's id with the revision of what it was given. */
const gistOf = ({ id, startId, secrets, placeholders }: StartRequest): string =>
  digestOf([id, startId.slice(37), secrets, placeholders])

const make = Effect.gen(function* () {
  const { dataDir, templates } = yield* Options
  const { hub } = yield* Identity
  const state = yield* LocalState
  const sites = yield* Sites
  const client = HttpClient.withScope(yield* HttpClient.HttpClient)
  const awake = yield* storedJson(join(dataDir, "awake.json"), Awake, {})
  const running = new Map<string, Running>()
  const starts = new Map<string, number>()
  const locks = new KeyedLock()
  const changes = new ChangeSignal()
  const unheard: Array<InstanceExit> = []
  let isHubListening = false

  const prepare = Effect.fnUntraced(function* (projectId: string, request: StartRequest) {
    const intent = state.intentOf(projectId) ?? (yield* problem("this host does not have it"))
    const template = templateFor(templates, intent) ?? (yield* problem(notAllowed(intent)))
    if (state.get().volumes[projectId]?.phase !== "ready") return yield* problem("its volume is yet to be restored")
    const site = yield* sites.ofProject(projectId)
    const reporting = {
      reportUrl: hub.origin + AgentPath.instanceReport,
      reportKey: state.get().report_keys[projectId],
    }
    return {
      intent,
      template,
      site,
      plan: planOf({ orchestrator: site.orchestrator, template, intent, request, ...reporting }),
    }
  })

  const expectWithinCap = Effect.fnUntraced(function* (projectId: string, site: Site) {
    const cap = state.intentOf(projectId)?.disk_bytes ?? null
    const bytes = cap === null ? null : yield* site.orchestrator.volumeBytes(site.volumeOf(projectId))
    if (cap !== null && bytes !== null && bytes > cap)
      return yield* problem(`its volume is past its size of ${cap} bytes`)
  })

  const halt = Effect.fnUntraced(function* (projectId: string, graceSeconds?: number) {
    const now = running.get(projectId)
    if (now === undefined) return
    yield* now.site.orchestrator.stop(projectId, graceSeconds ?? now.graceSeconds)
    running.delete(projectId)
    changes.notify()
  }, Effect.uninterruptible)

  /** Leaves alone an instance that runs as it should. Gives its health path if it has started one. Hold the lock. */
  const launch = Effect.fnUntraced(function* (projectId: string, request: StartRequest) {
    const { template, site, plan } = yield* prepare(projectId, request)
    const digest = digestOf([plan, request.startId])
    yield* expectWithinCap(projectId, site)
    const now = running.get(projectId)
    if (now?.startId.startsWith(digest) === true && (site.orchestrator.isAlive?.(projectId, now.startId) ?? true))
      return undefined
    yield* Effect.andThen(halt(projectId), site.orchestrator.stop(projectId, defaultGraceSeconds))
    const startId = `${digest}-${yield* newId}`
    if (site.orchestrator.folders === undefined) yield* state.changeVolume(projectId, () => ({ use: startId }))
    const live = yield* site.orchestrator.start({ ...plan, id: projectId, startId, volume: site.volumeOf(projectId) })
    running.set(projectId, { ...live, site, graceSeconds: template.stop_grace_seconds ?? defaultGraceSeconds })
    starts.set(projectId, (starts.get(projectId) ?? 0) + 1)
    changes.notify()
    return originOf(live) + template.health_path
  }, Effect.uninterruptible)

  /** Drops an instance that has ended, for the hub to decide on. While the hub is away it stays due, and is started again. */
  const giveUp = Effect.fnUntraced(function* (projectId: string, reason: string) {
    const request = awake.get()[projectId]
    if (request === undefined || !isHubListening) return
    yield* awake.update(Record.remove(projectId))
    if (unheard.length < maxUnheardExits)
      unheard.push({ id: request.id, startId: request.startId, reason: clipped(reason) })
    changes.notify()
  })

  /** The hub takes the instance to be running all the while, so its connections have to wait until it answers. Hold the lock. */
  const revive = Effect.fnUntraced(
    function* (projectId: string) {
      const request = awake.get()[projectId]
      const healthUrl = request && (yield* launch(projectId, request))
      if (healthUrl === undefined) return
      const { site, startId } = running.get(projectId) ?? {}
      yield* Effect.scoped(Effect.filterOrFail(client.get(healthUrl), ({ status }) => status < 400)).pipe(
        Effect.retry({
          schedule: Schedule.spaced("20 millis"),
          while: () => site?.orchestrator.isAlive?.(projectId, startId ?? "") ?? true,
        }),
        Effect.timeout("60 seconds"),
        Effect.provideService(HttpClient.TracerDisabledWhen, () => true),
        Effect.ignore,
      )
    },
    (effect, projectId) =>
      Effect.catch(effect, ({ message }) =>
        logged(
          `Stopping ${projectId}`,
          Effect.all([
            Effect.logWarning(`${projectId} cannot run: ${message}`),
            halt(projectId),
            giveUp(projectId, message),
          ]),
        ),
      ),
  )

  for (const site of yield* sites.inUse)
    for (const live of yield* site.orchestrator.list) {
      if (live.id in awake.get() && live.status === "running")
        running.set(live.id, { ...live, site, graceSeconds: defaultGraceSeconds })
      else yield* site.orchestrator.stop(live.id, defaultGraceSeconds)
    }
  yield* Effect.addFinalizer(() =>
    Effect.forEach(running.keys(), (id) => logged(`Stopping ${id}`, halt(id)), { concurrency: "unbounded" }),
  )

  const hearExit = ({ id, startId, reason }: InstanceExit) =>
    Effect.suspend(() => {
      if (running.get(id)?.startId !== startId) return Effect.void
      running.delete(id)
      return logged(
        "Noting an exit",
        Effect.andThen(Effect.logWarning(`${id} has ended: ${reason}`), giveUp(id, reason)),
      )
    })
  yield* Effect.forkScoped(Effect.forever(Effect.flatMap(Queue.take(sites.exits), hearExit)))

  /** A hub that has just got its tunnel back may ask for what is running already. It then hears of that start. */
  const start = Effect.fnUntraced(function* (projectId: string, asked: StartRequest) {
    const known = running.has(projectId) ? awake.get()[projectId] : undefined
    const request = known !== undefined && gistOf(known) === gistOf(asked) ? known : asked
    // Noted first, since an exit can come before the launch returns.
    yield* awake.update(Record.set(projectId, request))
    yield* Effect.tapError(launch(projectId, request), () =>
      Effect.andThen(awake.update(Record.remove(projectId)), halt(projectId)),
    )
    return { id: request.id, startId: request.startId }
  }, Effect.uninterruptible)

  const projectOf = (instanceId: string): string | undefined =>
    Object.entries(awake.get()).find(([, { id }]) => id === instanceId)?.[0]

  return {
    changes,
    isRunning: (projectId: string): boolean => running.has(projectId),
    startsOf: (projectId: string): number => starts.get(projectId) ?? 0,
    list: () => Object.values(awake.get()).map(({ id, startId }) => ({ id, startId })),
    setHubListening: (isListening: boolean): void => {
      isHubListening = isListening
      unheard.length = 0
    },
    nextExits: Effect.map(
      changes.until(() => unheard.length > 0),
      () => unheard.splice(0),
    ),

    start: (projectId: string, request: StartRequest) => locks.around(projectId, start(projectId, request)),

    stop: (instanceId: string, graceSeconds: number) =>
      Effect.suspend(() => {
        const projectId = projectOf(instanceId)
        return projectId === undefined
          ? Effect.void
          : locks.around(
              projectId,
              Effect.uninterruptible(
                Effect.andThen(halt(projectId, graceSeconds), awake.update(Record.remove(projectId))),
              ),
            )
      }),

    locate: (instanceId: string): Effect.Effect<Endpoint | undefined> =>
      Effect.suspend(() => {
        const projectId = projectOf(instanceId) ?? ""
        return locks.around(
          projectId,
          Effect.sync(() => {
            const now = running.get(projectId)
            // Its port may be another program's already.
            return now?.site.orchestrator.isAlive?.(projectId, now.startId) === false ? undefined : now?.endpoint
          }),
        )
      }),

    /** Starts what is due and not running, and starts anew what is to run in another way. It leaves a paused project alone. */
    keepUp: Effect.suspend(() =>
      Effect.forEach(
        Object.keys(awake.get()),
        (id) => (locks.isTaken(id) ? Effect.void : locks.around(id, revive(id))),
        { concurrency: 4, discard: true },
      ),
    ),

    /** Does `work` while nothing has the volume open. Connections wait, and an instance that was awake is awake afterwards. */
    whilePaused: <A, E>(projectId: string, work: Effect.Effect<A, E>) =>
      locks.around(
        projectId,
        Effect.gen(function* () {
          yield* Effect.mapError(halt(projectId), fromCause)
          const result = yield* Effect.result(work)
          yield* revive(projectId)
          return yield* Effect.fromResult(result)
        }),
      ),

    /** For a project that is gone. Call it while that is paused. */
    forget: (projectId: string) => awake.update(Record.remove(projectId)),
  }
})

/** Runs the host's instances, each under its project's id, so that a volume never has two. */
export class Runner extends Context.Service<Runner, Effect.Success<typeof make>>()("@roosthub/agent/Runner") {
  static readonly layer = Layer.effect(Runner, make)
}
