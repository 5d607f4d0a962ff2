import { once } from "node:events"
import { rmSync, writeFileSync } from "node:fs"
import { Agent } from "node:http"
import { join } from "node:path"
import { afterAll, beforeAll, expect, it } from "vitest"
import { WebSocket } from "ws"
import { Hub } from "./support/Hub.ts"
import { Ledger } from "./support/ledger.ts"
import { until } from "./support/net.ts"
import { isAlive } from "./support/processes.ts"
import { Shell } from "./support/Shell.ts"
import { describeOnEachStore } from "./support/stores.ts"
import { teammate } from "./support/team.ts"

const socketTo = async ({ hub, host }) => {
  const socket = new WebSocket(`ws://127.0.0.1:${hub.port}/`, { headers: { host } })
  await once(socket, "open")
  return socket.on("error", () => socket.terminate())
}
const statusesOf = (answers) => answers.map(({ status }) => status).toSorted((a, b) => a - b)
const times = (count, call) => Promise.all(Array.from({ length: count }, call))

describeOnEachStore("quotas", (store) => {
  let hub
  beforeAll(
    async () => (hub = await Hub.start({ databaseUrl: await store.createUrl(), flags: ["--flush-seconds", "1"] })),
  )
  afterAll(() => hub.destroy())

  /** Later projects go into a new org with these limits. */
  const orgWith = async (limits) => {
    hub.org = await hub.ok("POST", "/orgs", { name: "Limited" })
    await hub.ok("PATCH", `/orgs/${hub.org.id}/quota`, limits)
    return `/orgs/${hub.org.id}`
  }

  it("are none by default but for mail, and come from the plan, the org and the project in that order", async () => {
    const org = await orgWith({})
    const project = await hub.project()
    const { overridden, mails_per_hour, ...limits } = await hub.ok("GET", project.at("quota"))
    expect([overridden, mails_per_hour, new Set(Object.values(limits))]).toEqual([[], 30, new Set([null])])

    await hub.ok("POST", "/plans", {
      name: "small",
      requests_per_second: 10,
      connections: 5,
      concurrency: 3,
      storage_bytes: 100,
    })
    await hub.ok("PATCH", `${org}/quota`, { plan: "small", connections: 7, concurrency: 4 })
    const quota = await hub.ok("PATCH", project.at("quota"), { concurrency: null, storage_bytes: 500 })
    expect(quota).toMatchObject({ requests_per_second: 10, connections: 7, concurrency: null, storage_bytes: 100 })
    expect(await hub.ok("PATCH", project.at("quota"), { inherit: ["concurrency"] })).toMatchObject({
      concurrency: 4,
      overridden: ["storage_bytes"],
    })

    await hub.ok("PATCH", "/plans/small", { calls_per_month: 0 })
    expect((await project.send("/")).json.code).toBe("quota_exceeded")
    expect((await hub.api("DELETE", "/plans/small")).json.code).toBe("plan_in_use")
    expect((await hub.api("PATCH", `${org}/quota`, { plan: "absent" })).json.fields).toHaveProperty("plan")
  })

  it("let exactly an org's calls for the month through, across a restart, and wake nothing past them", async () => {
    const org = await orgWith({ calls_per_month: 12 })
    const [first, second] = [await hub.backend(), await hub.backend()]
    await hub.ok("PATCH", first.at("quota"), { calls_per_month: 5 })
    expect(statusesOf(await times(7, () => first.send("/")))).toEqual([...Array(5).fill(200), 429, 429])
    await first.delete()
    await hub.restart()
    expect(statusesOf(await times(9, () => second.send("/")))).toEqual([...Array(7).fill(200), 429, 429])

    await hub.restart()
    const { json, headers } = await second.send("/")
    expect([json.message, await second.currentStatus()]).toEqual([
      expect.stringContaining("12 calls a month"),
      "stopped",
    ])
    expect(headers).toMatchObject({
      "ratelimit-limit": "12",
      "ratelimit-remaining": "0",
      "ratelimit-reset": headers["retry-after"],
    })
    expect(new Date(Date.now() + 1000 * (Number(headers["retry-after"]) + 60)).getUTCDate()).toBe(1)
    expect((await hub.ok("GET", `${org}/quota`)).used).toMatchObject({ calls_per_month: 12, projects: 1 })
  })

  it("leave a project that is past its egress able to get its data out", async () => {
    await orgWith({ egress_bytes_per_month: 5 })
    const ledger = await Ledger.lite(hub)
    const { project, headers } = ledger
    await ledger.write()
    expect((await project.send("/rest/v1/entries", { headers })).status).toBe(200)
    expect((await project.send("/rest/v1/entries", { headers })).json.message).toContain("5 bytes sent a month")
    expect((await hub.ok("POST", project.at("query"), { sql: "select id from entries" })).rows).toEqual([[1]])
    expect((await hub.api("GET", project.at(`backups/${await project.backUp()}/download`))).status).toBe(200)
  })

  it("count WebSockets and open requests as connections", async () => {
    await orgWith({ connections: 2 })
    const project = await hub.backend()
    const socket = await socketTo(project)
    const events = project.open("/events?ms=60000")
    events.request.end()
    await events.answer
    expect((await project.send("/")).json.message).toContain("2 open connections")
    socket.close()
    await until(async () => (await project.send("/")).status === 200)
    events.request.destroy()
    await until(async () => (await hub.ok("GET", project.at("live"))).open_connections === 0)
  })

  it("let a full project read, sign in and delete, and write again once there is room", async () => {
    await orgWith({ storage_bytes: 100_000 })
    const project = await hub.backend({ template: { reading_paths: ["/login", "/users/*/auth-"] } })
    const statusOf = async (method, path = "/") => (await project.send(path, { method })).status
    writeFileSync(join(project.volume, "video"), Buffer.alloc(200_000))
    await until(async () => (await statusOf("POST")) === 429)
    expect(
      await Promise.all([statusOf("GET"), statusOf("DELETE"), statusOf("POST", "/login"), statusOf("PUT", "/?/login")]),
    ).toEqual([200, 200, 200, 429])
    const paths = ["/users/ada/auth-x", "/write#/login", "/login/../write", "/login/%2E%2e/write", "/write/login"]
    expect(await Promise.all(paths.map((path) => statusOf("POST", path)))).toEqual([200, 429, 429, 429, 429])
    expect((await hub.api("POST", project.at("fork"), { name: "Copy" })).json.code).toBe("storage_limit")
    const small = await hub.ok("POST", "/orgs", { name: "Small" })
    await hub.ok("PATCH", `/orgs/${small.id}/quota`, { storage_bytes: 1000 })
    expect((await hub.api("POST", `${project.path}/transfer`, { org_id: small.id })).json.code).toBe("storage_limit")
    rmSync(join(project.volume, "video"))
    await until(async () => (await statusOf("POST")) === 200)
  })

  it("stop a lite project's writes in the runtime, and a deletion makes room at once", async () => {
    await orgWith({ storage_bytes: 1_000_000 })
    const project = await hub.project()
    await project.migrate("0001", "create table files (id int primary key, body text)")
    const headers = { apikey: (await project.keys()).secret_key, "content-type": "application/json" }
    const post = (path, body) => project.send(path, { method: "POST", headers, body: JSON.stringify(body) })
    const ada = { email: "ada@example.com", password: "a long password" }
    await post("/auth/v1/signup", ada)
    expect((await post("/rest/v1/files", { id: 1, body: "x".repeat(1_100_000) })).status).toBe(201)

    expect(await post("/rest/v1/files", { id: 2 })).toMatchObject({ status: 507, json: { code: "quota_exceeded" } })
    expect((await post("/auth/v1/token?grant_type=password", ada)).status).toBe(200)
    expect((await project.send("/rest/v1/files?select=id", { headers })).json).toEqual([{ id: 1 }])
    expect((await project.send("/rest/v1/files?id=eq.1", { method: "DELETE", headers })).status).toBe(204)
    expect((await post("/rest/v1/files", { id: 2 })).status).toBe(201)
  })

  it("hold an org to its number of projects, however they come", async () => {
    const outsider = await hub.project()
    const org = await orgWith({ projects: 2 })
    const answers = await times(4, () => hub.api("POST", `${org}/projects`, { name: "racer" }))
    expect(statusesOf(answers)).toEqual([201, 201, 409, 409])
    const { id } = answers.find(({ status }) => status === 201).json
    expect((await hub.api("POST", `/projects/${id}/fork`, { name: "x" })).json.code).toBe("project_limit")
    expect((await hub.api("POST", `${outsider.path}/transfer`, { org_id: hub.org.id })).json.code).toBe("project_limit")
  })

  it("put an org's idle instance to sleep to wake another, and refuse if none is idle", async () => {
    await orgWith({ awake_instances: 1 })
    const [first, second] = [await hub.backend(), await hub.backend()]
    const socket = await socketTo(first)
    expect(await second.send("/")).toMatchObject({ status: 429, headers: { "ratelimit-limit": "1" } })
    expect(second.journal("start")).toEqual([])
    socket.close()
    await until(async () => (await second.send("/")).status === 200)
    await first.becomes("stopped")
  })

  it("wake a keep_alive project that found no place as soon as there is one", async () => {
    await orgWith({ awake_instances: 1 })
    const first = await hub.backend({ keep_alive: true, idle_timeout_seconds: 1 })
    await first.becomes("running")
    const second = await hub.backend({ keep_alive: true })
    await hub.ok("PATCH", first.path, { keep_alive: false })
    await second.becomes("running")
  })

  it("give a passive WebSocket no place in the concurrency, and cut a socket that is far past the egress", async () => {
    await orgWith({ concurrency: 1, egress_bytes_per_month: 10_000 })
    const project = await hub.backend({ passive: { paths: ["/"], user_agents: [] } })
    await project.send("/wake")
    const socket = await socketTo(project)
    expect((await project.send("/other")).status).toBe(200)
    const closed = once(socket, "close")
    socket.send(Buffer.alloc(2_000_000))
    await closed
  })

  it("cannot be left for a new org by the org's own owner", async () => {
    const org = await orgWith({ calls_per_month: 3 })
    const project = await hub.backend()
    const { token } = await teammate(hub, "owner")
    const fresh = await hub.ok("POST", "/orgs", { name: "Fresh" }, token)
    const { json } = await hub.api("POST", `${project.path}/transfer`, { org_id: fresh.id }, token)
    expect(json).toMatchObject({ code: "plan_escape", message: expect.stringContaining("calls_per_month") })
    await hub.ok("POST", `${org}/block`, { reason: "Abuse" })
    expect((await hub.api("POST", "/orgs", { name: "Again" }, token)).json.code).toBe("org_blocked")
  })

  it("stop an instance that is past its memory, and say so", async () => {
    const org = await orgWith({ memory_bytes: 300_000_000 })
    const project = await hub.backend()
    await project.send("/grow?bytes=300000000")
    const [pid] = project.journal("start")
    await until(() => !isAlive(pid))
    await until(async () => (await hub.ok("GET", `${org}/alerts`)).items[0]?.kind === "memory_high")
    expect((await project.send("/")).status).toBe(200)
  })

  it("block an org at once, with its connections and instances, and nobody else", async () => {
    const neighbour = await hub.backend()
    const org = await orgWith({})
    const project = await hub.backend({ keep_alive: true })
    const [socket, neighbours] = [await socketTo(project), await socketTo(neighbour)]
    const slow = project.send("/slow?ms=60000")
    await until(() => project.journal("slow").length > 0)
    const closed = once(socket, "close")

    await hub.ok("POST", `${org}/block`, { reason: "Unpaid" })
    await closed
    expect([(await slow).status, (await project.send("/")).json.code]).toEqual([403, "org_blocked"])
    await project.becomes("stopped")
    expect(neighbours.readyState).toBe(WebSocket.OPEN)
    expect((await hub.api("POST", `${org}/projects`, { name: "x" })).json.message).toContain("Unpaid")
    await project.backUp()
    await hub.restart()
    expect([(await project.send("/")).status, project.journal("start").length]).toEqual([403, 1])

    await hub.ok("DELETE", `${org}/block`)
    await project.becomes("running")
  })
})

it("gives a flooder its rate and a neighbour no error, and counts every call", async () => {
  await using hub = await Hub.start()
  const [flooder, neighbour] = [await hub.backend(), await hub.backend()]
  for (const project of [flooder, neighbour]) await project.send("/")
  const limit = 20
  await hub.ok("PATCH", flooder.at("quota"), { requests_per_second: limit })
  const agent = new Agent({ keepAlive: true })
  const [flood, calm] = [[], []]
  const began = performance.now()
  const keepSending = async (project, statuses) => {
    while (flood.length < 1000 || performance.now() - began < 4000)
      statuses.push((await project.send("/", { agent })).status)
  }
  await Promise.all([times(4, () => keepSending(flooder, flood)), keepSending(neighbour, calm)])
  const seconds = (performance.now() - began) / 1000
  agent.destroy()

  const served = flood.filter((status) => status === 200).length
  expect([new Set(flood), new Set(calm)]).toEqual([new Set([200, 429]), new Set([200])])
  // The bucket begins with one second's worth. How near the flooder comes to its rate is for the benchmark to say.
  expect(served).toBeLessThanOrEqual(limit * (seconds + 1))
  expect(served).toBeGreaterThan(limit)
  expect((await hub.ok("GET", flooder.at("usage"))).totals).toMatchObject({
    api_calls: served + 1,
    throttled: flood.length - served,
  })
  expect((await hub.ok("GET", neighbour.at("usage"))).totals.api_calls).toBe(calm.length + 1)
})

it("has commands for plans, quotas, blocks and usage", async () => {
  await using hub = await Hub.start()
  using shell = Shell.of(hub)
  const project = await hub.backend({ slug: "shop" })
  await project.send("/")
  await shell.ok("plans create team --storage-bytes 2GiB --calls-per-month 1.5M --cpu-cores 0.5")
  expect(await shell.ok("quotas set --plan team --connections 9")).toMatch(
    /calls_per_month +1500000 +team +1\n[^]*storage_bytes +2147483648/,
  )
  expect(await shell.json("quotas set --connections inherit --cpu-cores none")).toMatchObject({
    connections: null,
    overridden: ["cpu_cores"],
  })
  expect(await shell.run("quotas set --project shop --concurrency lots")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("concurrency"),
  })
  expect(await shell.ok("usage")).toMatch(/shop +1 /)
  expect(await shell.ok("usage shop --csv --from 2020-01-01")).toMatch(/^start,api_calls,.*\r\n.*T00:00:00.000Z,1,/)
  await shell.ok("orgs block acme --yes")
  expect((await project.send("/")).status).toBe(403)
})
