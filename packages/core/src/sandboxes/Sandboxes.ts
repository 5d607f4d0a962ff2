import { Clock, Context, DateTime, Effect, Layer, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { Audit } from "../audit/Audit.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { Conflict, InvalidInput, NotFound, Unavailable } from "../Errors.ts"
import { newId } from "../fields.ts"
import { HubAddress } from "../hub/HubAddress.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { type PageRequest, pageOf } from "../Page.ts"
import { makeChoosePlacement } from "../placement/choosePlacement.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { type LogQuery, unavailable } from "../ports/Orchestrator.ts"
import type { Project } from "../projects/Project.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { periodOf } from "../quotas/periods.ts"
import { tighter } from "../quotas/resolve.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { transaction } from "../store/query.ts"
import { makeUsageStore } from "../usage/UsageStore.ts"
import { makeEndSandboxes, ofSandbox } from "./endSandboxes.ts"
import { instanceTemplate } from "./instanceTemplate.ts"
import { previewLinkPath, sandboxInstanceId } from "./names.ts"
import { barTo, maxKept, releaseTime } from "./rules.ts"
import { type NewSandbox, type Sandbox, SandboxId } from "./Sandbox.ts"
import { SandboxMeter } from "./SandboxMeter.ts"
import { CurrentSandboxSettings } from "./SandboxSettings.ts"
import { makeSandboxStore, type SandboxRow } from "./SandboxStore.ts"
import { SandboxTable } from "./SandboxTable.ts"
import type { SandboxSpec } from "./SandboxTemplate.ts"
import { SandboxTemplates } from "./SandboxTemplates.ts"

export const notRunning = ({ status }: Pick<Sandbox, "status">): Conflict =>
  status === "released"
    ? new Conflict({ code: "sandbox_released", message: "The sandbox has been released. Create another." })
    : new Conflict({ code: "sandbox_stopped", message: "The sandbox is stopped. Start it first." })

export const isWanted = ({ status }: Sandbox): boolean => status === "starting" || status === "running"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeSandboxStore
  const orgs = yield* makeOrgStore
  const usage = yield* makeUsageStore
  const guards = yield* makeOrgGuards
  const ends = yield* makeEndSandboxes
  const choosePlacement = yield* makeChoosePlacement
  const settings = yield* CurrentSandboxSettings
  const templates = yield* SandboxTemplates
  const table = yield* SandboxTable
  const meter = yield* SandboxMeter
  const routes = yield* RouteTable
  const lifecycle = yield* Lifecycle
  const orchestrators = yield* Orchestrators
  const { roll } = yield* Cluster
  const address = yield* HubAddress
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const present = (row: SandboxRow): Sandbox => {
    const machine = lifecycle.stateOf(sandboxInstanceId(row.id))
    const atRest = row.stop_reason === "crash_loop" ? "failed" : "stopped"
    const statuses = {
      running: machine.status === "running" && row.has_files ? "running" : "starting",
      stopped: machine.status === "stopped" || machine.status === "failed" ? atRest : "stopping",
      released: "released",
    } as const
    const releasesAt = releaseTime(row)
    return {
      ...row.spec,
      ...row,
      status: statuses[row.state],
      failure_reason: row.state === "running" ? machine.failure_reason : row.failure_reason,
      preview_link: address.url + previewLinkPath + row.id,
      running_seconds: Math.round(row.running_millis / 1000),
      releases_at: releasesAt === null ? null : DateTime.makeUnsafe(releasesAt),
    }
  }

  /** Whoever calls this has to authorize the caller for the project and the org that it names. */
  const get = Effect.fnUntraced(function* (id: SandboxId) {
    return present((yield* store.find(id)) ?? (yield* NotFound.of("sandbox")))
  })

  const list = ({ id }: Project, page: PageRequest) =>
    Effect.map(store.listKept(id, page), (rows) => pageOf(rows.map(present), page, (it) => it.id))

  const routeOf = Effect.fnUntraced(function* (projectId: string) {
    const route = routes.findById(projectId) ?? (yield* NotFound.of("project"))
    if (route.settings.isPublic) return route
    return yield* new Conflict({ code: "project_deleting", message: "The project is being deleted." })
  })

  /** Takes the org's lock, so of calls that race, each counts those before it. */
  const admit = Effect.fnUntraced(function* ({ org_id, id }: Project, isNew: boolean) {
    yield* orgs.lock(org_id)
    yield* guards.mayAdd(org_id)
    const route = yield* routeOf(id)
    const now = yield* Clock.currentTimeMillis
    const bar = barTo(route, yield* store.minutesSince(org_id, periodOf(route.settings.billingPeriod, now).start), now)
    if (bar?.reason.endsWith("_limit") === true) return yield* guards.overQuota(org_id, bar.reason, bar.message)
    if (bar !== null) return yield* new Conflict({ code: bar.reason, message: bar.message })

    const limit = route.settings.limits.sandboxes
    const { running, kept } = yield* store.count(id)
    if (limit !== null && running >= limit) {
      const message = `The project has its limit of ${limit} sandboxes running at once (sandboxes). Stop one first.`
      return yield* guards.overQuota(org_id, "sandbox_limit", message)
    }
    if (isNew && kept >= maxKept(limit)) {
      const message = `The project has its limit of ${maxKept(limit)} sandboxes, stopped ones included. Release some first.`
      return yield* guards.overQuota(org_id, "kept_sandbox_limit", message)
    }
    yield* usage.markActive(id, DateTime.makeUnsafe(now))
  })

  /** A running sandbox never makes way, so some of a hub's capacity is kept for projects. */
  const expectRoomOn = (hubId: string): Effect.Effect<void, Unavailable> => {
    const share = Math.ceil((roll.find(hubId)?.capacity ?? Infinity) / 2)
    if (table.all().filter(({ row }) => row.hub_id === hubId && row.state === "running").length < share)
      return Effect.void
    const message = `The hub is running its limit of ${share} sandboxes, which is half of its --max-awake. Try again later.`
    return Effect.fail(new Unavailable({ code: "no_room", message }))
  }

  const specFor = Effect.fnUntraced(function* (project: Project, spec: SandboxSpec, input: NewSandbox) {
    const times = Struct.pick(input, ["idle_timeout_seconds", "max_life_seconds"])
    const longer = Struct.keys(times).find((name) => (times[name] ?? 0) > spec[name])
    if (longer !== undefined) return yield* InvalidInput.field(longer, `must be at most the template's ${spec[longer]}`)
    const { limits } = (yield* routeOf(project.id)).settings
    const own: SandboxSpec = {
      ...spec,
      ...times,
      cpu_cores: Math.max(0.1, tighter(spec.cpu_cores, limits.cpu_cores) ?? 0),
      memory_bytes: Math.max(128_000_000, tighter(spec.memory_bytes, limits.memory_bytes) ?? 0),
    }
    return own
  })

  const changing = <E>(id: SandboxId, change: Effect.Effect<unknown, E>) =>
    transaction(sql, change).pipe(
      Effect.ensuring(feed.publish({ _tag: "Sandbox", id })),
      Effect.uninterruptible,
      Effect.andThen(get(id)),
    )

  /** Returns at once. Its hub then makes its disk, starts it and fills it. */
  const create = Effect.fn("Sandboxes.create")(function* (project: Project, input: NewSandbox) {
    const { version, spec } = yield* templates.choose(input.template, input.template_version)
    const isolating = orchestrators.all.find(({ isolation }) => isolation !== "none")
    const row = {
      ...(yield* choosePlacement(
        instanceTemplate(settings, input.template, spec.image),
        isolating === undefined ? {} : { orchestrator: isolating.name },
      )),
      id: SandboxId.make(yield* newId),
      org_id: project.org_id,
      project_id: project.id,
      template: input.template,
      template_version: version,
      spec: yield* specFor(project, spec, input),
    }
    return yield* changing(
      row.id,
      Effect.gen(function* () {
        yield* admit(project, true)
        yield* expectRoomOn(row.hub_id)
        yield* store.insert(row, yield* DateTime.now)
        yield* audit.record("sandbox.created", ofSandbox(row), { template: row.template, version })
      }),
    )
  })

  const start = Effect.fn("Sandboxes.start")(function* (project: Project, { id }: Sandbox) {
    const entry = table.find(id)
    if (entry?.row.state === "stopped") yield* meter.expectRoomToStart(entry)
    return yield* changing(
      id,
      Effect.gen(function* () {
        yield* orgs.lock(project.org_id)
        const row = (yield* store.lock(id)) ?? (yield* NotFound.of("sandbox"))
        if (row.state === "released") return yield* notRunning({ status: row.state })
        if (row.state === "running") return
        yield* admit(project, false)
        yield* expectRoomOn(row.hub_id)
        yield* store.start(id, yield* DateTime.now)
        yield* audit.record("sandbox.started", ofSandbox(row))
      }),
    )
  })

  const ending = (state: "stopped" | "released") => (sandbox: Sandbox) =>
    ends
      .end(sandbox.id, { state, reason: "requested" })
      .pipe(Effect.andThen(ends.settled(sandbox.id)), Effect.andThen(get(sandbox.id)))

  /** Starts its idle time anew. */
  const heartbeat = Effect.fnUntraced(function* (sandbox: Sandbox) {
    const entry = table.find(sandbox.id)
    if (entry === undefined || !isWanted(sandbox)) return yield* notRunning(sandbox)
    entry.activeAt = yield* Clock.currentTimeMillis
    return sandbox
  })

  const reportUsage = Effect.fn("Sandboxes.reportUsage")(function* (sandbox: Sandbox, egress_bytes: number) {
    const route = yield* routeOf(sandbox.project_id)
    const record = audit.record("sandbox.usage_reported", ofSandbox(sandbox), { egress_bytes })
    yield* transaction(sql, Effect.andThen(store.addEgress(sandbox.id, egress_bytes), record))
    routes.meter.of(route).addBytes(0, egress_bytes)
    table.notify()
    return yield* get(sandbox.id)
  }, Effect.uninterruptible)

  const logs = ({ id }: Sandbox, query: LogQuery) => {
    const entry = table.find(id)
    if (entry === undefined) return Effect.succeed({ lines: [], cursor: "0" })
    const read = orchestrators.named(entry.row.orchestrator).logs(sandboxInstanceId(id), query)
    return Effect.mapError(read, unavailable("The log cannot be read"))
  }

  return {
    get,
    list,
    create,
    start,
    stop: ending("stopped"),
    release: ending("released"),
    releaseAll: ({ id }: Project) => ends.endAll(id, { state: "released", reason: "requested" }),
    heartbeat,
    reportUsage,
    logs,
  }
})

/** A project's throwaway instances. These calls say what is wanted, and the `Warden` of a sandbox's hub brings it about. */
export class Sandboxes extends Context.Service<Sandboxes, Effect.Success<typeof make>>()("@roosthub/core/Sandboxes") {
  static readonly layer = Layer.effect(Sandboxes, make)
}
