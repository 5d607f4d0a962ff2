import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import { Effect, Redacted } from "effect"
import { randomBytes, randomUUID } from "node:crypto"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { makeCipher } from "../../packages/core/src/secrets/Cipher.ts"
import { type BenchHub, hostOf, startHub } from "../support/BenchHub.ts"
import { type Figure, interleave, median, rounded, type Scenario } from "../support/figures.ts"
import { type Reading, wrk } from "../support/load.ts"
import { cpuSeconds, megabyte, onProxyCore, residentBytes, scratchFolder, timed } from "../support/machine.ts"
import { nginxOrigin } from "../support/peers.ts"
import { createDatabase, initdb, psql, startPostgres } from "../support/postgres.ts"

const ways = ["hop", "direct"] as const
type Way = (typeof ways)[number]

const projectsInOrg = 10
/** V8 goes on collecting what the start has left for about half a minute. */
const settleMillis = 45_000
/** Ten heartbeats. */
const idleSeconds = 30

/** Two hubs on a Postgres that counts its statements, or `undefined` if there is none. */
const startCluster = async (stack: AsyncDisposableStack, through: ReadonlyArray<string> = []) => {
  if (initdb === undefined) {
    console.warn("SKIPPING a scenario that needs Postgres")
    return undefined
  }
  const server = stack.adopt(await startPostgres(["shared_preload_libraries=pg_stat_statements"]), (it) => it.destroy())
  const url = await createDatabase(server.url)
  const key = randomBytes(32)
  const options = {
    through,
    flags: ["--no-spare-runtime"],
    env: { ROOST_DATABASE_URL: url, ROOST_MASTER_KEY: key.toString("base64") },
  }
  const hubs = [stack.use(await startHub(options)), stack.use(await startHub(options))] as const
  return { url, key, hubs }
}

/** Both hubs share one core, so the rate through the hop is that of their summed cost. */
export const hop: Scenario = async () => {
  await using stack = new AsyncDisposableStack()
  const [owner, other] = (await startCluster(stack, onProxyCore))?.hubs ?? []
  if (owner === undefined || other === undefined) return []
  const project = await owner.newBackend("origin", nginxOrigin(stack.use(scratchFolder()).path))
  const hubs = { direct: owner, hop: other }
  await other.get(project, "/")

  const measure = (way: Way): Promise<Reading> =>
    wrk({ port: hubs[way].port, host: hostOf(project), pid: hubs[way].pid() }, "/", 3)
  await interleave(1, ways, measure)
  const readings = await interleave(5, ways, measure)
  const of = (way: Way, field: keyof Reading): number => median(readings(way).map((reading) => reading[field]))
  const singles = await interleave(500, ways, (way) => timed(() => hubs[way].get(project, "/")))
  return [
    {
      measure: "Small replies a second through a hop, against direct",
      value: of("hop", "perSecond") / of("direct", "perSecond"),
      unit: "×",
      detail: `${rounded(of("hop", "perSecond"))}/s against ${rounded(of("direct", "perSecond"))}/s, on one core`,
    },
    {
      measure: "CPU to pass a request on, against serving it",
      value: of("hop", "cpuMicros") / of("direct", "cpuMicros"),
      unit: "×",
      detail: `${rounded(of("hop", "cpuMicros"))} µs against ${rounded(of("direct", "cpuMicros"))} µs`,
    },
    {
      measure: "Time that the hop adds to one request",
      value: median(singles("hop")) - median(singles("direct")),
      unit: "ms",
      detail: `${rounded(median(singles("hop")))} ms against ${rounded(median(singles("direct")))} ms, on loopback`,
    },
  ]
}

/** Copies a project's rows, since making 100,000 through the API takes a quarter of an hour. Each has an instance. */
const addSleepers = async (url: string, key: Buffer, count: number, folder: string): Promise<void> => {
  const keys = JSON.stringify({
    publishable_key: "p".repeat(58),
    secret_key: "s".repeat(53),
    jwt_secret: "j".repeat(43),
  })
  const lines = await Effect.gen(function* () {
    const { seal } = yield* makeCipher(Redacted.make(key))
    const orgs = Array.from({ length: count / projectsInOrg }, () => randomUUID())
    return yield* Effect.forEach(
      Array.from({ length: count }, () => randomUUID()),
      (id, n) => Effect.map(seal(keys, `project:${id}`), (sealed) => [id, orgs[n % orgs.length], sealed, n % 2].join()),
    )
  }).pipe(Effect.provide(NodeCrypto.layer), Effect.runPromise)
  const file = join(folder, "seeds.csv")
  writeFileSync(file, lines.join("\n"))
  await psql(url, "create table seeds (id text, org text, sealed text, half integer)")
  await psql(url, `\\copy seeds from '${file}' csv`)
  await psql(
    url,
    `insert into orgs (id, name, slug, created_at) select distinct org, 'Sleepers', org, now() from seeds;
    create temporary table placed as select seeds.*, hub from seeds
      join (select id as hub, row_number() over (order by id) - 1 as half from hubs) numbered using (half);
    insert into instances (id, org_id, project_id, template, created_at, site, hub_id)
      select id, org, id, 'lite', now(), hub, hub from placed;
    insert into projects (id, org_id, instance_id, name, slug, template, is_dedicated, idle_timeout_seconds, keep_alive,
        passive, is_deleting, sealed_keys, created_at, site, next_backup_at)
      select placed.id, org, placed.id, 'Sleeper', placed.id, 'lite', true, 900, false, passive, false, sealed, now(), hub,
        now() + interval '1 day'
      from placed, (select passive from projects limit 1) model;
    drop table seeds; analyze`,
  )
}

const watchIdle = async (url: string, hubs: ReadonlyArray<BenchHub>) => {
  const startMillis: Array<number> = []
  for (const hub of hubs) startMillis.push(await timed(hub.restart))
  await setTimeout(settleMillis)
  const cpu = (): number => hubs.reduce((sum, hub) => sum + cpuSeconds(hub.pid()), 0)
  const before = cpu()
  await psql(url, "select pg_stat_statements_reset()")
  await setTimeout(idleSeconds * 1000)
  const counted = await psql(
    url,
    "select sum(calls), sum(total_exec_time) from pg_stat_statements where query not like '%pg_stat%'",
  )
  const [queries = NaN, queryMillis = NaN] = counted.split("|").map((total) => Number(total) / idleSeconds)
  return {
    queries,
    queryMillis,
    cpuPercent: (100 * (cpu() - before)) / idleSeconds / hubs.length,
    startSeconds: median(startMillis) / 1000,
    memoryBytes: median(hubs.map((hub) => residentBytes(hub.pid()))),
    storeBytes: Number(await psql(url, "select pg_database_size(current_database())")),
  }
}

export const scale: Scenario = async () => {
  await using stack = new AsyncDisposableStack()
  const cluster = await startCluster(stack)
  if (cluster === undefined) return []
  const { url, key, hubs } = cluster
  const { path } = stack.use(scratchFolder())
  await psql(url, "create extension pg_stat_statements")
  await hubs[0].newProject({ name: "model" })
  await addSleepers(url, key, 10_000, path)
  const few = await watchIdle(url, hubs)
  await addSleepers(url, key, 90_000, path)
  const many = await watchIdle(url, hubs)

  const both = (field: keyof typeof few, unit: string, divisor = 1): string =>
    `${rounded(many[field] / divisor)}${unit} with 100,000, ${rounded(few[field] / divisor)}${unit} with 10,000`
  const forEach = (measure: string, field: keyof typeof few, scale: number, unit: string, detail: string): Figure => ({
    measure: `${measure} for each project`,
    value: ((many[field] - few[field]) / 90_000) * scale,
    unit,
    detail,
  })
  return [
    {
      // One heartbeat more or less falls into the window.
      measure: "Idle queries a second, 100,000 against 10,000",
      value: many.queries / few.queries,
      unit: "×",
      target: { atMost: 1.1 },
      detail: `${both("queries", "/s")}; they take ${both("queryMillis", " ms/s")}`,
    },
    forEach("A hub's memory", "memoryBytes", 1 / 1000, "KB", both("memoryBytes", " MB", megabyte)),
    forEach("A hub's start", "startSeconds", 1e6, "µs", both("startSeconds", " s")),
    forEach("The store's size", "storeBytes", 1 / 1000, "KB", both("storeBytes", " MB", megabyte)),
    {
      measure: "An idle hub's CPU, with 100,000 projects",
      value: many.cpuPercent,
      unit: "%",
      detail: both("cpuPercent", "%"),
    },
  ]
}
