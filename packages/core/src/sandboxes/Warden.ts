import { Clock, DateTime, Effect, FiberMap, Layer, Schedule } from "effect"
import { SqlClient } from "effect/sql"
import { Cluster } from "../cluster/Cluster.ts"
import { logged } from "../hub/recurring.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { isLive } from "../lifecycle/transition.ts"
import { News } from "../news/News.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeProjectStore } from "../projects/ProjectStore.ts"
import { periodOf } from "../quotas/periods.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { transaction } from "../store/query.ts"
import { CurrentUsageSettings } from "../usage/UsageSettings.ts"
import { makeUsageStore } from "../usage/UsageStore.ts"
import { type End, makeEndSandboxes } from "./endSandboxes.ts"
import { barTo, releaseTime, surplus } from "./rules.ts"
import { SandboxControl } from "./SandboxControl.ts"
import { SandboxMeter } from "./SandboxMeter.ts"
import { makeSandboxStore } from "./SandboxStore.ts"
import { type SandboxEntry, sandboxStopped, SandboxTable } from "./SandboxTable.ts"
import { SandboxTemplates } from "./SandboxTemplates.ts"

const tickMillis = 1000
const longestSleepMillis = 3_600_000
/** Starts in a row that fail, each after a longer pause, before a sandbox is given up. */
const maxFailures = 5

type Job = Effect.Effect<unknown, { readonly message: string }>

const keepWatch = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeSandboxStore
  const projects = yield* makeProjectStore
  const usage = yield* makeUsageStore
  const ends = yield* makeEndSandboxes
  const meter = yield* SandboxMeter
  const table = yield* SandboxTable
  const templates = yield* SandboxTemplates
  const control = yield* SandboxControl
  const routes = yield* RouteTable
  const lifecycle = yield* Lifecycle
  const orchestrators = yield* Orchestrators
  const cluster = yield* Cluster
  const feed = yield* ChangeFeed
  const news = yield* News
  const { flushSeconds } = yield* CurrentUsageSettings
  const statuses = new WeakMap<SandboxEntry, string>()

  const own = (): ReadonlyArray<SandboxEntry> => table.all().filter(({ row }) => row.hub_id === cluster.id)
  const isRunning = ({ row }: SandboxEntry): boolean => row.state === "running"
  const end = ({ row }: SandboxEntry, how: End): Job => ends.end(row.id, { ...how, onlyAs: row })
  const stop = (entry: SandboxEntry, reason: End["reason"], failure?: string): Job =>
    end(entry, { state: "stopped", reason, failure })

  const provision = Effect.fnUntraced(function* (entry: SandboxEntry) {
    const { row, supervisor, route } = entry
    const work = Effect.gen(function* () {
      const files = yield* templates.filesOf(row.template, row.template_version)
      yield* Effect.uninterruptible(orchestrators.named(row.orchestrator).createVolume(supervisor.definition.volume))
      entry.hasVolume = true
      entry.settle()
      route.wakeIfWanted()
      // A start that keeps failing is given up by the rule for crash loops.
      yield* supervisor.until(() => supervisor.serving !== null || !isRunning(entry))
      if (!isRunning(entry)) return
      yield* control.fill(entry, files)
      yield* store.markFilled(row.id)
      yield* feed.publish({ _tag: "Sandbox", id: row.id })
    })
    const patience = { schedule: Schedule.exponential("500 millis"), times: 3, while: () => isRunning(entry) }
    yield* Effect.catch(Effect.retry(work, patience), ({ message }) =>
      ends.end(row.id, { state: "stopped", reason: "crash_loop", failure: message.replace(/\.$/, ""), onlyAs: row }),
    )
  })

  const clear = Effect.fnUntraced(function* ({ row, supervisor: { definition } }: SandboxEntry) {
    yield* lifecycle.remove(definition.id, sandboxStopped)
    yield* orchestrators.named(row.orchestrator).destroyVolume(definition.volume)
    yield* store.markCleared(row.id, yield* DateTime.now)
    yield* feed.publish({ _tag: "Sandbox", id: row.id })
  })

  /** The route table may be behind, and a release cannot be undone. */
  const releaseIfOrphaned = Effect.fnUntraced(function* (entry: SandboxEntry) {
    const project = yield* projects.find(entry.row.project_id)
    if (project?.org_id === entry.row.org_id && !project.is_deleting) return yield* Effect.sleep(tickMillis)
    yield* end(entry, { state: "released", reason: "project_gone" })
  })

  /** The end that is due, by what is in memory. */
  const endDue = (entry: SandboxEntry, now: number): Job | undefined => {
    const { row, supervisor } = entry
    if (row.state === "released") return undefined
    const project = routes.findById(row.project_id)
    if (project?.settings.orgId !== row.org_id || !project.settings.isPublic) return releaseIfOrphaned(entry)
    if (row.state === "stopped")
      return now < (releaseTime(row) ?? Infinity) ? undefined : end(entry, { state: "released", reason: "idle" })

    const bar = barTo(project, 0, now)
    if (bar !== null) return stop(entry, bar.reason)
    const failure = "failure" in supervisor.state ? supervisor.state.failure : null
    if (failure !== null && failure.count >= maxFailures) return stop(entry, "crash_loop", failure.reason)
    if (now - row.started_at.epochMilliseconds >= row.spec.max_life_seconds * 1000) return stop(entry, "max_life")

    const isBusy = supervisor.active > 0 || !row.has_files || !supervisor.hasBeenReady
    entry.activeAt = isBusy ? now : Math.max(entry.activeAt, entry.route.lastActive)
    const idleSeconds = Math.min(row.spec.idle_timeout_seconds, project.settings.orgLimits.max_idle_seconds ?? Infinity)
    return now - entry.activeAt >= idleSeconds * 1000 ? stop(entry, "idle") : undefined
  }

  const countTime = Effect.fnUntraced(
    function* ({ row: { id } }: SandboxEntry) {
      const row = yield* store.lock(id)
      if (row === undefined) return
      yield* ends.countTime(row)
      // It keeps the project from being archived as idle.
      yield* usage.markActive(row.project_id, yield* DateTime.now)
    },
    (effect) => transaction(sql, effect),
  )

  /** Writes usage down, and applies the limits that take the store or the other hubs' sandboxes. */
  const account = Effect.gen(function* () {
    const running = own().filter(isRunning)
    yield* Effect.forEach(running, countTime)
    yield* meter.writeEgress
    const everywhere = Map.groupBy(table.all().filter(isRunning), ({ row }) => row.project_id)
    for (const [projectId, entries] of Map.groupBy(running, ({ row }) => row.project_id)) {
      const project = routes.findById(projectId)
      if (project === undefined) continue
      const { orgId, billingPeriod, limits } = project.settings
      const now = yield* Clock.currentTimeMillis
      const bar = barTo(project, yield* store.minutesSince(orgId, periodOf(billingPeriod, now).start), now)
      const extra = surplus(everywhere.get(projectId)?.map(({ row }) => row) ?? [], limits.sandboxes)
      for (const entry of entries) {
        const reason = bar?.reason ?? (extra.some(({ id }) => id === entry.row.id) ? "sandbox_limit" : null)
        if (reason !== null && isRunning(entry)) yield* stop(entry, reason)
      }
    }
  })

  const measure = Effect.fnUntraced(function* (entry: SandboxEntry) {
    yield* meter.takeOutbound(entry)
    if ((yield* meter.isOverDisk(entry)) && isRunning(entry)) yield* stop(entry, "disk_limit")
  })

  const watch = Effect.gen(function* () {
    // One that was not found running has used no time since its hub went away.
    for (const { row, supervisor } of own().filter(isRunning))
      if (!isLive(supervisor.state)) yield* store.skipTime(row.id, yield* DateTime.now)
    const jobs = yield* FiberMap.make<string>()
    /** One at a time for a key, and after a failure not again at once. */
    const begin = (key: string, job: Job) =>
      FiberMap.run(
        jobs,
        key,
        Effect.flatMap(logged("Looking after a sandbox", job), (isDone) =>
          isDone ? Effect.void : Effect.sleep(5 * tickMillis),
        ),
        { onlyIfMissing: true },
      )
    let accountAt = 0

    /** Gives the time until it has to look again. */
    const pass = Effect.gen(function* () {
      const now = yield* Clock.currentTimeMillis
      const entries = own()
      meter.takeCounts()
      let wait = meter.hasUnwritten() ? tickMillis : longestSleepMillis
      for (const entry of entries) {
        const { row, supervisor, route } = entry
        if (statuses.get(entry) !== supervisor.status + row.has_files) news.publish("status", row.org_id)
        statuses.set(entry, supervisor.status + row.has_files)

        const ending = endDue(entry, now)
        if (ending !== undefined) yield* begin(`end ${row.id}`, ending)
        // These two share a key, so that a disk is never made after it was removed.
        else if (row.state === "released") yield* begin(row.id, clear(entry))
        else if (isRunning(entry) && !row.has_files) yield* begin(row.id, provision(entry))
        else route.wakeIfWanted()
        const isAtRest = ending === undefined && supervisor.status === "stopped"
        wait = Math.min(wait, isAtRest ? (releaseTime(row) ?? now + tickMillis) - now : tickMillis)
      }
      if (now >= accountAt && (entries.some(isRunning) || meter.hasUnwritten())) {
        accountAt = now + flushSeconds * 1000
        yield* begin("account", account)
        yield* begin("measure", Effect.forEach(entries.filter(isRunning), measure, { concurrency: 4 }))
      }
      return wait
    })

    const turn = Effect.suspend(() => {
      const seen = table.version()
      return Effect.flatMap(pass, (wait) =>
        Effect.timeoutOption(
          table.until(() => table.version() !== seen),
          wait,
        ),
      )
    })
    yield* Effect.forkScoped(Effect.forever(turn))
  })
  const closeBooks = (entry: SandboxEntry) => Effect.andThen(meter.takeLast(entry), Effect.ignore(countTime(entry)))
  yield* Effect.addFinalizer(() => Effect.forEach(own().filter(isRunning), closeBooks, { concurrency: 8 }))
  yield* cluster.terms.during(watch)
})

/** Makes this hub's sandboxes, keeps them running, meters them, and ends them. With none running it has one timer. */
export const Warden = { layer: Layer.effectDiscard(keepWatch) }
