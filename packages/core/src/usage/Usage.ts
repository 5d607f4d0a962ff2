import { Context, DateTime, Effect, Layer, Number, Schema } from "effect"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import { visibleProjects } from "../access/visibleProjects.ts"
import { InvalidInput } from "../Errors.ts"
import type { MyOrg } from "../orgs/Org.ts"
import type { Project } from "../projects/Project.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { allRows } from "../store/query.ts"
import { latencyBounds, percentilesOf } from "./latency.ts"
import type { Activity, Figures, OrgUsage, ProjectUsage, UsageQuery } from "./ProjectUsage.ts"
import { StorageGauge } from "./StorageGauge.ts"
import { UsageRecorder } from "./UsageRecorder.ts"
import { addSums, histogramOf, makeUsageStore, type Range, type Sums } from "./UsageStore.ts"

const defaultDays = 30

const figuresOf = (sums: Sums, storage_bytes = 0): Figures => {
  const { api_calls = 0, errors = 0, throttled = 0, bytes_in = 0, bytes_out = 0, awake_millis = 0, wakes = 0 } = sums
  const latency = histogramOf(sums)
  return {
    api_calls,
    errors,
    throttled,
    bytes_in,
    bytes_out,
    bandwidth_bytes: bytes_in + bytes_out,
    storage_bytes,
    awake_seconds: Math.round(awake_millis / 1000),
    wakes,
    ...percentilesOf(latency),
    latency,
  }
}

/** A bucket counts whole if it begins in the range, so the range begins where its first bucket does. */
const rangeOf = Effect.fnUntraced(function* (query: UsageQuery) {
  const to = query.to ?? DateTime.add(yield* DateTime.now, { seconds: 1 })
  const from = query.from ?? DateTime.subtract(to, { days: defaultDays })
  for (const [name, time] of Object.entries({ from, to })) {
    const year = DateTime.getPartUtc(time, "year")
    if (year < 1970 || year > 9999)
      return yield* InvalidInput.field(name, "must be a time such as 2030-01-31T00:00:00Z")
  }
  if (!DateTime.isLessThan(from, to)) return yield* InvalidInput.field("from", "must be before to")
  const range: Range = { from: DateTime.startOf(from, query.interval ?? "hour"), to }
  return range
})

type Rows = ReadonlyArray<{ readonly key: DateTime.Utc; readonly sums: Sums }>

const report = (
  range: Range,
  { interval = "hour" }: UsageQuery,
  rows: Rows,
  level: string,
  storageBytes: number,
): ProjectUsage => {
  const total = (some: Rows): Sums => some.map(({ sums }) => sums).reduce(addSums, {})
  const groups = Map.groupBy(rows, ({ key }) => DateTime.startOf(key, interval).epochMilliseconds)
  const buckets = Array.from(groups, ([start, some]) => {
    const sums = total(some)
    return { start: DateTime.makeUnsafe(start), ...figuresOf(sums, sums[level]) }
  })
  return { ...range, latency_bounds_ms: latencyBounds, totals: figuresOf(total(rows), storageBytes), buckets }
}

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeUsageStore
  const recorder = yield* UsageRecorder
  const gauge = yield* StorageGauge
  const table = yield* RouteTable

  const ofProject = Effect.fn("Usage.ofProject")(function* ({ id }: Project, query: UsageQuery = {}) {
    const storageBytes = yield* gauge.current(id)
    yield* recorder.flush
    const range = yield* rangeOf(query)
    return report(range, query, yield* store.bucketsOfProject(id, range), "storage_bytes", storageBytes)
  })

  const ofOrg = Effect.fn("Usage.ofOrg")(function* (caller: Principal, org: MyOrg, query: UsageQuery = {}) {
    yield* recorder.flush
    const range = yield* rangeOf(query)
    const visible = yield* allRows(Schema.Struct({ id: Schema.String, slug: Schema.String }))(
      sql`select id, slug from projects where org_id = ${org.id} and ${visibleProjects(sql, caller)}`,
    )
    const slugs = new Map(visible.map(({ id, slug }) => [id, slug]))
    const used = new Map((yield* store.projectsOfOrg(org.id, range)).map(({ key, sums }) => [key, sums]))
    const seesAll = org.my_role === "owner"
    const projects = [...new Set([...slugs.keys(), ...(seesAll ? used.keys() : [])])].toSorted().map((id) => ({
      project_id: id,
      slug: slugs.get(id) ?? null,
      ...figuresOf(used.get(id) ?? {}, slugs.has(id) ? table.findById(id)?.allowance.tally.storageBytes : 0),
    }))
    const { storageBytes } = table.accountOf(org.id).tally
    const usage: OrgUsage = {
      ...report(range, query, yield* store.bucketsOfOrg(org.id, range), "org_storage_bytes", storageBytes),
      projects,
    }
    return usage
  })

  /** Leaves out the projects that had no call, and those that the caller may not see. */
  const activity = Effect.fn("Usage.activity")(function* (caller: Principal, org: MyOrg, ids: ReadonlyArray<string>) {
    yield* recorder.flush
    const since = DateTime.subtract(DateTime.startOf(yield* DateTime.now, "hour"), { hours: 23 })
    const rows = yield* store.listCalls(
      sql`org_id = ${org.id} and ${sql.in("id", ids)} and ${visibleProjects(sql, caller)}`,
      since,
    )
    return Array.from(
      Map.groupBy(rows, ({ project_id }) => project_id),
      ([project_id, own]): Activity => {
        const callsIn = (hour: number): number =>
          Number.sumAll(
            own
              .filter(
                ({ start }) => Math.floor((start.epochMilliseconds - since.epochMilliseconds) / 3_600_000) === hour,
              )
              .map(({ api_calls }) => api_calls),
          )
        return { project_id, calls: Array.from({ length: 24 }, (_, hour) => callsIn(hour)) }
      },
    )
  })

  return { ofProject, ofOrg, activity }
})

/** Reads usage back, up to the moment. Reading wakes nothing. */
export class Usage extends Context.Service<Usage, Effect.Success<typeof make>>()("@roosthub/core/Usage") {
  static readonly layer = Layer.effect(Usage, make)
}
