import { Clock, Effect, Layer } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { logged } from "../hub/recurring.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { Supervisor } from "../lifecycle/Supervisor.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { Route } from "../routing/Route.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { LiveUsage } from "../usage/LiveUsage.ts"
import { UsageRecorder } from "../usage/UsageRecorder.ts"
import { CurrentUsageSettings } from "../usage/UsageSettings.ts"
import type { AlertKind } from "./Alert.ts"
import { Alerts } from "./Alerts.ts"
import { makeAlertStore } from "./AlertStore.ts"

const hour = 3_600_000
const maxWakesAnHour = 10
const crashesInLoop = 3
/** An instance that has served for this long is out of its crash loop. */
const stableMillis = 10_000
const gibibyte = 1024 ** 3

const watched: ReadonlySet<AlertKind> = new Set([
  "rate_high",
  "memory_high",
  "frequent_wakes",
  "crash_loop",
  "disk_low",
])

interface Finding {
  readonly kind: AlertKind
  readonly projectId: string | null
  readonly message: string
}

const keyOf = (kind: AlertKind, projectId: string | null): string => `${kind} ${projectId}`
const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`

/** Of a shared instance's many projects, a few that are using it stand for the rest. */
const concernedBy = ({ tenants }: Supervisor): ReadonlyArray<string> =>
  [...tenants]
    .filter((tenant) => tenant instanceof Route)
    .toSorted((a, b) => b.lastActive - a.lastActive)
    .filter((route, index) => index === 0 || (index < 3 && route.lastActive > 0))
    .map(({ settings }) => settings.projectId)

const watch = Effect.gen(function* () {
  const alerts = yield* Alerts
  const lifecycle = yield* Lifecycle
  const orchestrators = yield* Orchestrators
  const table = yield* RouteTable
  const recorder = yield* UsageRecorder
  const live = yield* LiveUsage
  const { flushSeconds } = yield* CurrentUsageSettings
  const { name, roll } = yield* Cluster
  const onThisHub = ` on the hub "${name}"`

  const isOwn = (projectId: string | null, message: string): boolean =>
    !roll.hasOthers ||
    (projectId === null ? message.includes(onThisHub) : table.findById(projectId)?.supervisor.isOwn === true)

  /** The open alerts of the watched kinds, and when each was last raised. */
  const open = new Map<string, Finding & { readonly at: number }>()
  for (const { kind, project_id: projectId, message } of yield* (yield* makeAlertStore).listOpen)
    if (watched.has(kind) && isOwn(projectId, message))
      open.set(keyOf(kind, projectId), { kind, projectId, message, at: 0 })
  const isOpen = (kind: AlertKind, projectId: string | null): boolean => open.has(keyOf(kind, projectId))

  const limited = new Set<Route>()
  const wakes = new Map<string, ReadonlyArray<number>>()
  recorder.onCounts((all) => {
    for (const { route, since, wakes: count } of all) {
      const { projectId, limits } = route.settings
      if (limits.requests_per_second !== null) limited.add(route)
      if (count > 0)
        wakes.set(projectId, [...(wakes.get(projectId) ?? []), ...Array.from({ length: count }, () => since)])
    }
  })

  const crashes = new Map<string, Finding>()
  for (const finding of open.values()) if (finding.kind === "crash_loop") crashes.set(finding.projectId ?? "", finding)
  lifecycle.onStatusChange(({ definition }) => {
    const supervisor = lifecycle.find(definition.id)
    const failure = supervisor?.state.phase === "stopping" ? supervisor.state.failure : undefined
    if (supervisor === undefined || failure === undefined || failure === null || failure.count < crashesInLoop) return
    const message = `Its backend has failed ${failure.count} times in a row: ${failure.reason}. See: roost logs`
    for (const projectId of concernedBy(supervisor)) crashes.set(projectId, { kind: "crash_loop", projectId, message })
  })
  lifecycle.onStatusChange(({ definition, status, reason }) => {
    // It has run and gone to sleep in good order.
    if (reason !== null || (status !== "stopping" && status !== "suspended") || crashes.size === 0) return
    for (const id of crashes.keys())
      if (table.findById(id)?.supervisor.definition.id === definition.id) crashes.delete(id)
  })

  // Each threshold is lower for an open alert, so that a figure which hovers around it does not flap.
  function* rates(): Generator<Finding> {
    for (const route of limited) {
      const { projectId, limits } = route.settings
      const rate = live.rateOf(route, flushSeconds * 1000, ({ calls, throttled }) => calls + throttled)
      const limit = limits.requests_per_second ?? Infinity
      const message = `It gets ${Math.round(rate)} requests a second, and its limit is ${limit}.`
      if (rate > (isOpen("rate_high", projectId) ? 0.8 : 0.9) * limit) yield { kind: "rate_high", projectId, message }
      else limited.delete(route)
    }
  }

  function* frequentWakes(now: number): Generator<Finding> {
    for (const [projectId, times] of wakes) {
      const lately = times.filter((at) => at > now - hour)
      const route = table.findById(projectId)
      if (lately.length === 0 || route === undefined) wakes.delete(projectId)
      else wakes.set(projectId, lately)
      if (
        route === undefined ||
        lately.length <= (isOpen("frequent_wakes", projectId) ? maxWakesAnHour / 2 : maxWakesAnHour)
      )
        continue
      const promotion =
        route.supervisor.definition.volume.projectId === null ? ", or promote it to an instance of its own" : ""
      const advice = `Give it a longer idle time than ${route.settings.idleTimeoutSeconds} s${promotion}.`
      yield { kind: "frequent_wakes", projectId, message: `It has woken ${lately.length} times in an hour. ${advice}` }
    }
  }

  function* crashLoops(now: number): Generator<Finding> {
    for (const [projectId, finding] of crashes) {
      const supervisor = table.findById(projectId)?.supervisor
      if (supervisor?.isOwn !== true || (supervisor.upSince > 0 && now - supervisor.upSince > stableMillis))
        crashes.delete(projectId)
      else yield finding
    }
  }

  const memoryOf = Effect.fnUntraced(function* (supervisor: Supervisor) {
    const { definition, run } = supervisor
    const limit = definition.limits.memory_bytes
    if (limit === null || run === null) return []
    const bytes = yield* orchestrators
      .named(supervisor.definition.orchestrator)
      .stats(definition.id)
      .pipe(Effect.match({ onSuccess: (it) => it.memoryBytes, onFailure: () => 0 }))
    const wasOpen = [...open.values()].filter(
      ({ kind, projectId }) => kind === "memory_high" && table.findById(projectId ?? "")?.supervisor === supervisor,
    )
    if (bytes <= (wasOpen.length > 0 ? 0.9 : 0.95) * limit) return []
    const message = `Its instance uses ${megabytes(bytes)} of the ${megabytes(limit)} that it may, and is stopped past that.`
    const concerned = wasOpen.length > 0 ? wasOpen.map(({ projectId }) => projectId) : concernedBy(supervisor)
    if (bytes > limit && supervisor.run === run)
      supervisor.dispatch({ type: "failed", reason: `it used more than its ${megabytes(limit)} of memory` })
    if (definition.isSandbox) return []
    return concerned.map((projectId): Finding => ({ kind: "memory_high", projectId, message }))
  })

  const lowDisk = Effect.gen(function* () {
    const disk = orchestrators.all.find((it) => it.disk !== undefined)?.disk
    if (disk === undefined) return []
    const { freeBytes, totalBytes } = yield* disk
    const floor = Math.min(0.1 * totalBytes, 5 * gibibyte) * (isOpen("disk_low", null) ? 1.2 : 1)
    const message = `The disk that holds the volumes${roll.hasOthers ? onThisHub : ""} has ${megabytes(freeBytes)} free, of ${megabytes(totalBytes)}.`
    const finding: Finding = { kind: "disk_low", projectId: null, message }
    return freeBytes < floor ? [finding] : []
  })

  const look = Effect.gen(function* () {
    const now = yield* Clock.currentTimeMillis
    const memory = yield* Effect.forEach(lifecycle.active(), memoryOf, { concurrency: 4 })
    const all = [...rates(), ...frequentWakes(now), ...crashLoops(now), ...memory.flat(), ...(yield* lowDisk)]
    const found = new Map(all.map((finding) => [keyOf(finding.kind, finding.projectId), finding]))
    const subjectOf = ({ projectId }: Finding) => (projectId === null ? null : { id: projectId })
    for (const [key, finding] of found) {
      // Raised again now and then, in case a cooldown kept it from being told.
      if (now - (open.get(key)?.at ?? 0) < 6000 * flushSeconds) continue
      yield* alerts.raise(finding.kind, subjectOf(finding), finding.message)
      open.set(key, { ...finding, at: now })
    }
    for (const [key, finding] of open) {
      if (found.has(key)) continue
      yield* alerts.clear(finding.kind, subjectOf(finding))
      open.delete(key)
    }
  })

  yield* Effect.forkScoped(Effect.forever(Effect.delay(logged("The check for alerts", look), flushSeconds * 1000)))
})

/** Looks at what is awake and at the disk, raises and clears alerts, and stops an instance that is past its memory. */
export const Watch = { layer: Layer.effectDiscard(watch) }
