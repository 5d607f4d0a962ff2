import { Clock, Effect, Exit, FiberSet, Scope } from "effect"
import { constVoid } from "effect/Function"
import { KeyedLock } from "../KeyedLock.ts"
import { Capacity } from "../lifecycle/Capacity.ts"
import { driveToRest } from "../lifecycle/driveToRest.ts"
import { lifecycleDefaults, type LifecycleSettings } from "../lifecycle/LifecycleSettings.ts"
import { makePhases } from "../lifecycle/phases.ts"
import { type InstanceDefinition, Supervisor, type SupervisorHost } from "../lifecycle/Supervisor.ts"
import { type Run, shuttingDown } from "../lifecycle/Tenant.ts"
import { isLive } from "../lifecycle/transition.ts"
import { type Endpoint, OrchestratorError } from "../ports/Orchestrator.ts"
import { defaultLimits } from "../quotas/Quota.ts"
import { Account } from "../quotas/Tally.ts"
import { templateDefaults } from "../templates/Template.ts"
import { Meter } from "../usage/Meter.ts"
/** Routes and their lifecycle with no hub around them: no store, no cluster and no orchestrator. */
import { withDefaults } from "../withDefaults.ts"
import { type HeldRequests, Route, type RouteSettings } from "./Route.ts"
import { defaultMaxHeldRequests } from "./RouteTable.ts"

export interface StartedBackend extends Endpoint {
  /** Ends when the backend does. Without it, a crash shows only after three health checks. */
  readonly exited?: Effect.Effect<unknown> | undefined
}

export interface BackendOptions extends Partial<LifecycleSettings> {
  /** Starts a backend, and says where it will listen. The scope closes to stop it, and no second copy starts before it has. */
  readonly start: (name: string) => Effect.Effect<StartedBackend, unknown, Scope.Scope>
  /** Requests are held until it answers below 400. `/` by default. */
  readonly healthPath?: string | undefined
  /** 900 by default. */
  readonly idleTimeoutSeconds?: number | undefined
  /** For each backend, and ten times as many in all. 1000 by default. */
  readonly maxHeldRequests?: number | undefined
}

const definitionOf = (id: string, health_path: string): InstanceDefinition => ({
  id,
  // It is no project's backend, so a refusal points to no log in a hub's API.
  isSandbox: true,
  orchestrator: "",
  site: "",
  hubId: "",
  fence: 0,
  volume: { orgId: "", projectId: id },
  template: { ...templateDefaults, name: "", version: 1, is_built_in: true, unavailable_reason: null, health_path },
  placeholders: {},
  secrets: {},
  limits: { cpu_cores: null, memory_bytes: null },
  maxAwakeInOrg: null,
  revision: "",
})

const settingsOf = (slug: string, idleTimeoutSeconds: number): RouteSettings => ({
  projectId: slug,
  slug,
  idleTimeoutSeconds,
  keepAlive: false,
  heldUntil: 0,
  passive: null,
  orgId: "",
  orgSlug: "",
  limits: defaultLimits,
  orgLimits: defaultLimits,
  billingPeriod: null,
  isBlocked: false,
  projectHeader: null,
  retiredSlugs: [],
  domains: [],
  isPublic: true,
  isFenced: false,
  isArchived: false,
})

/** A failed backend is remembered for its back-off, but not without end. */
const maxRemembered = 10_000

export const makeStandaloneRoutes = Effect.fnUntraced(function* (options: BackendOptions) {
  const { start, healthPath = "/", idleTimeoutSeconds = 900, maxHeldRequests = defaultMaxHeldRequests } = options
  const settings = withDefaults(lifecycleDefaults, options)
  const routes = new Map<string, Route>()
  const scopes = new Map<string, Scope.Closeable>()
  const meter = new Meter()
  const held: HeldRequests = {
    maxPerProject: maxHeldRequests,
    maxInAll: 10 * maxHeldRequests,
    count: 0,
    onArchiveWanted: constVoid,
  }
  let isShuttingDown = false

  const launch = Effect.fnUntraced(function* (supervisor: Supervisor) {
    const { id, template } = supervisor.definition
    const scope = yield* Scope.make()
    scopes.set(id, scope)
    const {
      host,
      port,
      exited = Effect.never,
    } = yield* Effect.mapError(
      Effect.timeout(Scope.provide(start(id), scope), settings.wakeTimeoutSeconds * 1000),
      (cause) => new OrchestratorError({ reason: "Failed", message: "its start failed, or took too long", cause }),
    )
    const crash = Effect.sync(() => supervisor.dispatch({ type: "failed", reason: "it ended" }))
    yield* Effect.forkIn(Effect.andThen(Effect.exit(exited), crash), scope)
    const run: Run = {
      startId: id,
      endpoint: { host, port },
      template,
      token: null,
      isAlive: () => true,
      ended: new AbortController(),
    }
    return (supervisor.run = run)
  })

  const stop = (id: string): Effect.Effect<void> =>
    Effect.suspend(() => {
      const scope = scopes.get(id)
      scopes.delete(id)
      return scope === undefined ? Effect.void : Effect.ignoreCause(Scope.close(scope, Exit.void), { log: "Error" })
    })

  const workOf = yield* makePhases({
    settings,
    capacity: new Capacity(settings.maxAwake),
    disks: new KeyedLock(),
    lease: { isHeld: true, millisLeft: Infinity },
    launch,
    named: () => ({ stop }),
    isShuttingDown: () => isShuttingDown,
  })
  const fork = yield* FiberSet.makeRuntime()

  /** A sleeping backend costs nothing, and nobody reads the counts. */
  const forget = ({ definition: { id }, status }: Supervisor): void => {
    if (routes.get(id)?.isInUse === false && (status === "stopped" || routes.size > maxRemembered)) routes.delete(id)
    meter.take()
  }

  const host: SupervisorHost = {
    clock: yield* Clock.Clock,
    serves: () => true,
    whyNotHere: () => shuttingDown,
    canSuspend: () => false,
    admitStart: () => null,
    onStatusChange: constVoid,
    onAlarm: constVoid,
    drive: (supervisor) => {
      supervisor.isDriven = true
      fork(
        Effect.annotateLogs(
          driveToRest(supervisor, workOf, () => forget(supervisor)),
          "backend",
          supervisor.definition.id,
        ),
      )
    },
  }

  yield* Effect.addFinalizer(() => {
    isShuttingDown = true
    const all = Array.from(routes.values(), ({ supervisor }) => supervisor)
    for (const supervisor of all) supervisor.close(shuttingDown)
    return Effect.forEach(all, (it) => it.until(() => !isLive(it.state)))
  })

  const routeOf = (name: string): Route => {
    const known = routes.get(name)
    if (known !== undefined) return known
    const supervisor = new Supervisor(definitionOf(name, healthPath.replace(/^\/?/, "/")), host)
    const route = new Route(settingsOf(name, idleTimeoutSeconds), supervisor, held, new Account())
    route.moveTo(supervisor)
    if (isShuttingDown) supervisor.close(shuttingDown)
    routes.set(name, route)
    return route
  }

  return { routeOf, meter }
})
