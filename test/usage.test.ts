import { once } from "node:events"
import { afterAll, beforeAll, expect, it } from "vitest"
import { WebSocket } from "ws"
import { retentions } from "../packages/core/src/hub/Housekeeping.ts"
import { usageDefaults } from "../packages/core/src/usage/UsageSettings.ts"
import { Hub } from "./support/Hub.ts"
import { until } from "./support/net.ts"
import { describeOnEachStore, sqlite } from "./support/stores.ts"
import { teammate } from "./support/team.ts"

const daysAgo = (days, hour = 0) =>
  new Date(new Date(Date.now() - days * 86_400_000).setUTCHours(hour, 0, 0, 0)).toISOString()

describeOnEachStore("usage", (store) => {
  let hub
  beforeAll(
    async () => (hub = await Hub.start({ databaseUrl: await store.createUrl(), flags: ["--flush-seconds", "1"] })),
  )
  afterAll(() => hub.destroy())

  const totalsOf = async (project) => (await hub.ok("GET", project.at("usage"))).totals
  const stored = async ({ id }, column) =>
    Number(await store.sql(hub, `select sum(${column}) from usage_buckets where project_id = '${id}'`))

  it("counts calls, errors, bytes both ways, WebSockets, wakes and latency, exactly across a restart", async () => {
    const project = await hub.backend()
    await project.send("/mirror", { method: "POST", body: "x".repeat(1000) })
    const { bytes } = await project.send("/slow?ms=300")
    const failed = await project.send("/drop?id=1", { method: "POST" })
    await hub.restart()
    const before = await totalsOf(project)
    expect(before).toMatchObject({ api_calls: 3, errors: 1, bytes_in: 1000, bytes_out: 1000 + bytes.length, wakes: 1 })
    expect([failed.status, before.latency.reduce((a, b) => a + b), before.p99_ms > 250]).toEqual([502, 3, true])

    const socket = new WebSocket(`ws://127.0.0.1:${hub.port}/`, { headers: { host: project.host } })
    await once(socket, "open")
    socket.send("y".repeat(100))
    await once(socket, "message")
    // With the frames' heads: a client's is masked.
    expect(await totalsOf(project)).toMatchObject({
      api_calls: 4,
      bytes_in: 1106,
      bytes_out: before.bytes_out + 102,
      wakes: 2,
    })
    expect(await hub.ok("GET", project.at("live"))).toMatchObject({
      open_connections: 1,
      requests_per_second: expect.any(Number),
      cpu_percent: expect.any(Number),
      memory_bytes: expect.toSatisfy((value) => value > 1e7),
      uptime_seconds: expect.any(Number),
    })
    socket.terminate()
  })

  it("has what was flushed before a crash, open streams included, and nothing twice", async () => {
    const project = await hub.backend()
    await project.send("/")
    const events = project.open("/events?ms=50")
    events.request.end()
    const response = await events.answer
    response.on("error", () => response.destroy())
    await until(async () => (await stored(project, "api_calls")) === 2)
    const sent = await stored(project, "bytes_out")
    await until(async () => (await stored(project, "bytes_out")) > sent)
    await hub.restart("SIGKILL")
    await project.send("/")
    expect(await totalsOf(project)).toMatchObject({ api_calls: 3, wakes: 1 })
  })

  it("charges a project of a shared instance for its own awake time, not its sibling's", async () => {
    const [busy, brief, unused] = [
      await hub.project({ keep_alive: true }),
      await hub.project({ idle_timeout_seconds: 1 }),
      await hub.project(),
    ]
    await busy.becomes("running")
    await brief.send("/")
    const { awake_seconds } = await totalsOf(busy)
    await until(async () => (await totalsOf(busy)).awake_seconds >= awake_seconds + 4)
    expect(await totalsOf(brief)).toMatchObject({
      awake_seconds: expect.toSatisfy((seconds) => seconds >= 1 && seconds < 4),
      wakes: 0,
    })
    expect((await hub.ok("GET", unused.at("usage"))).buckets).toEqual([])
    await hub.ok("PATCH", busy.path, { keep_alive: false })
  })

  it("adds up an org's projects, the deleted too, and shows a member only their own", async () => {
    hub.org = await hub.ok("POST", "/orgs", { name: "Summed" })
    const [mine, hidden, gone] = [await hub.backend(), await hub.backend(), await hub.backend()]
    const member = await teammate(hub, "member", mine, "viewer")
    for (const project of [mine, hidden, hidden, gone]) await project.send("/")
    await gone.delete()
    const path = `/orgs/${hub.org.id}/usage`
    const rowsOf = ({ projects }) => projects.map(({ slug, api_calls }) => [slug, api_calls])

    expect(rowsOf(await hub.ok("GET", path))).toEqual([
      [mine.slug, 1],
      [hidden.slug, 2],
      [null, 1],
    ])
    const seen = await hub.ok("GET", path, undefined, member.token)
    expect([seen.totals.api_calls, rowsOf(seen)]).toEqual([4, [[mine.slug, 1]]])
    const csv = await hub.api("GET", `${path}?format=csv&rows=projects`, undefined, member.token)
    expect([csv.headers["content-type"], csv.text.split("\r\n")]).toEqual([
      expect.stringContaining("text/csv"),
      [expect.stringMatching(/^project_id,slug,api_calls,/), expect.stringContaining(`${mine.slug},1,0,`), ""],
    ])
    for (const range of ["from=soon", "from=2030-01-02&to=2030-01-01", "to=%2B100000-01-01"])
      expect((await hub.api("GET", `${path}?${range}`)).status).toBe(400)
  })

  it("rolls old hours up into days, and drops what is past its retention", async () => {
    const project = await hub.backend()
    await project.send("/")
    await hub.stop()
    const columns =
      "api_calls errors throttled bytes_in bytes_out awake_millis wakes storage_bytes org_storage_bytes".split(" ")
    const all = [...columns, ...Array.from({ length: 14 }, (_, index) => `latency_${index}`)]
    for (const start of [daysAgo(10, 3), daysAgo(50, 3), daysAgo(50, 20), daysAgo(800)]) {
      const values = `'${project.id}', '${project.org_id}', '${start}', 'hour', ${all.map(() => 5).join()}`
      await store.sql(
        hub,
        `insert into usage_buckets (project_id, org_id, start, span, ${all.join()}) values (${values})`,
      )
    }
    for (const [id, action, days] of [
      ["a", "project.created", 800],
      ["b", "instance.running", 40],
      ["c", "project.created", 40],
    ])
      await store.sql(
        hub,
        `insert into audit_events (id, action, target, details, created_at) values ('${id}', '${action}', 'old', '{}', '${daysAgo(days)}')`,
      )
    await store.sql(hub, `update settings set value = '${daysAgo(2)}' where name = 'last_run:housekeeping'`)
    await hub.launch()
    await until(async () => (await store.sql(hub, "select id from audit_events where target = 'old'")) === "c")

    const { buckets } = await hub.ok("GET", project.at(`usage?from=${daysAgo(900)}&to=${daysAgo(1)}`))
    expect(buckets).toMatchObject([
      { start: daysAgo(50), api_calls: 10, storage_bytes: 5, latency: Array(14).fill(10) },
      { start: daysAgo(10, 3), api_calls: 5 },
    ])
  })
})

it("has a retention for every table that is not bounded by what people make", async () => {
  await using hub = await Hub.start()
  const bounded =
    `roost_migrations arrivals settings users identities orgs org_members plans templates instances projects project_members
    hubs regions region_slugs domains secrets secret_grants backups backup_policies webhooks notices certificates alarms
    sandbox_templates billing_accounts outside_orgs hosts`.split(/\s+/)
  const tables = (await sqlite.sql(hub, "select name from sqlite_schema where type = 'table'")).split("\n")
  expect(new Set(tables)).toEqual(new Set([...bounded, ...retentions(usageDefaults).map(({ table }) => table)]))
})

it("counts a batch once though the store refused it for a while", async () => {
  await using hub = await Hub.start({ flags: ["--flush-seconds", "1"] })
  const project = await hub.backend()
  await sqlite.sql(
    hub,
    "create trigger refusing before insert on usage_buckets begin select raise(abort, 'refused'); end",
  )
  await project.send("/")
  await until(() => hub.command.output.includes("refused"))
  await project.send("/")
  await sqlite.sql(hub, "drop trigger refusing")
  expect((await hub.ok("GET", project.at("usage"))).totals.api_calls).toBe(2)
})
