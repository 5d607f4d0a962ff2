/** `npm run soak [-- minutes]`: projects are created, woken, backed up and deleted, and nothing of the hub's may grow. */
import type { Operation } from "@roosthub/core/model"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { setTimeout } from "node:timers/promises"
import { newLiteProject, startHub, table } from "./support/BenchHub.ts"
import { type Figure, formatFigure, isMet, median, rounded } from "./support/figures.ts"
import { childrenOf, megabyte, repository, residentBytes } from "./support/machine.ts"

const minutes = Number(process.argv[2] ?? 20)
/** Records of what has happened. Each has a retention, of days or more. */
const histories = new Set(["audit_events", "operations", "usage_buckets", "retired_slugs"])

await using hub = await startHub()
using store = new DatabaseSync(join(hub.dataDir, "hub.db"), { readOnly: true, timeout: 5000 })
const command = [process.execPath, join(repository, "test/support/backend.js")]
await hub.call((api) => api.templates.create({ payload: { name: "backend", command, health_path: "/health" } }))
// It keeps the org's shared instance, and so that process's own memory, for the whole run.
const resident = await newLiteProject(hub, "resident")

const finished = async ({ id }: Operation): Promise<void> => {
  for (;;) {
    const { status, error } = await hub.call((api) => api.operations.get({ params: { operation_id: id } }))
    if (status === "succeeded") return
    if (status === "failed") throw new Error(error?.message)
    await setTimeout(100)
  }
}

const cycle = async (kind: "shared" | "lite" | "backend", name: string): Promise<void> => {
  const org_id = kind === "shared" ? resident.org_id : await hub.newOrg()
  const project = await hub.newProject(
    { name, template: kind === "backend" ? kind : "lite", idle_timeout_seconds: 1 },
    org_id,
  )
  const params = { org_id, project_id: project.id }
  if (kind !== "backend")
    await hub.call((api) => api.backend.applyMigration({ params, payload: { name: "items", sql: table } }))
  const { publishable_key } = await hub.call((api) => api.backend.apiKeys({ params }))
  const request = () => hub.get(project, "/rest/v1/items", { apikey: publishable_key })
  await request()
  if (kind !== "shared")
    while ((await hub.call((api) => api.projects.get({ params }))).status !== "stopped") await setTimeout(250)
  await request()
  await finished(await hub.call((api) => api.backups.create({ params })))
  await finished(await hub.call((api) => api.projects.delete({ params, query: { confirm: project.slug } })))
  if (kind !== "shared") await hub.call((api) => api.orgs.delete({ params }))
}

const sample = (): ReadonlyMap<string, number> => {
  const tables = store
    .prepare("select name from sqlite_schema where type = 'table'")
    .all()
    .map(({ name }) => String(name))
  const rowsOf = (name: string): number =>
    Number(store.prepare(`select count(*) as rows from "${name}"`).get()?.["rows"])
  const shared = JSON.parse(readFileSync(join(hub.dataDir, "run", `${resident.instance_id}.json`), "utf8")).leader.pid
  return new Map([
    ["hub MB", residentBytes(hub.pid()) / megabyte],
    ["hub file descriptors", readdirSync(`/proc/${hub.pid()}/fd`).length],
    ["shared instance MB", residentBytes(shared) / megabyte],
    ["shared instance file descriptors", readdirSync(`/proc/${shared}/fd`).length],
    ["child processes", childrenOf(hub.pid()).length],
    ["files and folders", readdirSync(hub.dataDir, { recursive: true }).length],
    ...tables.map((name) => [name, rowsOf(name)] as const),
  ])
}

const end = Date.now() + minutes * 60_000
const samples: Array<ReadonlyMap<string, number>> = []
let cycles = 0
// Sampled between rounds, when only the resident project is left.
while (Date.now() < end) {
  await Promise.all((["shared", "lite", "backend"] as const).map((kind) => cycle(kind, `${kind} ${cycles++}`)))
  await resident.readRow()
  samples.push(sample())
}

const inQuarter = (quarter: number, name: string): number =>
  median(
    samples.slice(((quarter - 1) * samples.length) / 4, (quarter * samples.length) / 4).map((it) => it.get(name) ?? 0),
  )

console.log(`${cycles} projects in ${minutes} minutes. The last quarter against the second:\n`)
for (const name of samples[0]?.keys() ?? []) {
  const [early, late] = [inQuarter(2, name), inQuarter(4, name)]
  const detail = [1, 2, 3, 4].map((quarter) => rounded(inQuarter(quarter, name))).join(", ")
  const figure: Figure = name.endsWith("MB")
    ? { measure: name, value: late / early, unit: "×", target: { atMost: 1.1 }, detail }
    : {
        measure: name,
        value: late - early,
        unit: "more",
        detail,
        ...(!histories.has(name) && { target: { atMost: 5 } }),
      }
  if (late > 0) console.log(formatFigure(figure))
  if (!isMet(figure)) process.exitCode = 1
}
