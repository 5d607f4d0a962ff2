import { existsSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest"
import { Hub, unique } from "./support/Hub.ts"
import { open, rawConnection, send, until } from "./support/net.ts"
import { backdated, echoTemplate, Sandbox } from "./support/Sandbox.ts"
import { Shell } from "./support/Shell.ts"
import { sqlite } from "./support/stores.ts"
import { teammate } from "./support/team.ts"
import { findTool, isAvailable } from "./support/tools.ts"

const navigating = { "sec-fetch-mode": "navigate" }
const isAlive = (pid) => existsSync(`/proc/${pid}/fd/0`)

let hub, project

const newOrg = async (limits) => {
  hub.org = await hub.ok("POST", "/orgs", { name: "Builder" })
  project = await hub.project()
  if (limits !== undefined) await setLimits(limits)
}
const setLimits = (limits) => hub.ok("PATCH", `/orgs/${hub.org.id}/quota`, limits)
const create = (template = "echo") => hub.api("POST", project.at("sandboxes"), { template })
const publish = async (fields) =>
  (await hub.ok("POST", "/sandbox-templates", { ...echoTemplate, name: unique("t"), ...fields })).name
const diskOf = ({ org_id, id }) => join(hub.dataDir, "orgs", org_id, "projects", `sandbox-${id}`)

const upgrade = (host, headers) => {
  const connection = rawConnection(hub.port)
  connection.write(`GET / HTTP/1.1\r\nHost: ${host}\r\nConnection: Upgrade\r\nUpgrade: echo\r\n${headers}\r\n`)
  return connection
}

beforeAll(async () => {
  hub = await Hub.start({ flags: ["--allow-unisolated", "--flush-seconds", "1"] })
  await hub.ok("POST", "/sandbox-templates", echoTemplate)
  await newOrg()
})
afterEach(() => hub.api("POST", project.at("sandboxes/release")))
afterAll(() => hub.destroy())

describe("a sandbox", () => {
  it("is made in the background, takes a command at once, and keeps its files from a stop until its release", async () => {
    const sandbox = await Sandbox.begin(project, "node")
    expect(sandbox).toMatchObject({ status: "starting", template_version: 1, epoch: 1, ports: [3000] })
    const code = `process.stdin.pipe(process.stdout); console.error(process.env.A, require("fs").readdirSync(".")); process.exitCode = 3`
    expect(
      await sandbox.post("exec", {
        command: ["node", "--input-type=commonjs", "-e", code],
        stdin: "hé",
        env: { A: "$b" },
      }),
    ).toEqual({
      exit_code: 3,
      stdout: "hé",
      stderr: "$b [ 'package.json', 'server.js' ]\n",
      timed_out: false,
      is_truncated: false,
    })
    expect((await (await sandbox.visitor()).get()).text).toContain("Hello from a Node sandbox")

    const bytes = Buffer.from([0, 255, 13, 10, 239, 187, 191])
    await sandbox.post("files", {
      files: [{ path: "a/b c.bin", content: bytes.toString("base64"), encoding: "base64" }],
    })
    await sandbox.call("DELETE", "files?path=package.json")
    expect(await sandbox.post("stop")).toMatchObject({ status: "stopped", stop_reason: "requested", epoch: 2 })
    expect((await sandbox.call("POST", "exec", { command: ["true"] })).json.code).toBe("sandbox_stopped")
    await sandbox.post("start")
    expect((await sandbox.call("GET", "files/content?path=a/b%20c.bin")).bytes).toEqual(bytes)
    expect((await sandbox.call("GET", "files")).json.items.map(({ name, kind }) => `${name} ${kind}`)).toEqual([
      "a folder",
      "server.js file",
    ])

    expect([(await hub.ok("DELETE", sandbox.path)).status, existsSync(diskOf(sandbox))]).toEqual(["released", false])
    expect((await sandbox.call("POST", "start")).json.code).toBe("sandbox_released")
    expect((await hub.ok("GET", project.at("sandboxes"))).items).toEqual([])
  })

  it.runIf(isAvailable(findTool("python3"), "Python"))("serves the python starter", async () => {
    const visitor = await (await Sandbox.create(project, "python")).visitor()
    expect((await visitor.get()).text).toContain("Hello from a Python sandbox")
  })

  it("streams output as it comes, bounds it otherwise, and kills a command whose caller or time is gone", async () => {
    const sandbox = await Sandbox.create(project)
    const { request, answer } = open({
      port: hub.port,
      method: "POST",
      path: `/api/v1${sandbox.path}/exec/stream`,
      headers: { authorization: `Bearer ${hub.token}` },
    })
    request.end(JSON.stringify({ command: ["sh", "-c", "sleep 600 & echo $!; wait"] }))
    let heard = ""
    ;(await answer).on("data", (chunk) => (heard += chunk)).on("error", () => request.destroy())
    const [, pid] = await until(() => /"stdout","text":"(\d+)/.exec(heard))
    expect(isAlive(pid)).toBe(true)
    request.destroy()
    await until(() => !isAlive(pid))

    expect(await sandbox.post("exec", { command: ["sleep", "600"], timeout_seconds: 1 })).toMatchObject({
      exit_code: 137,
      timed_out: true,
    })
    expect(await sandbox.post("exec", { command: ["nope; true"] })).toMatchObject({
      exit_code: 127,
      stderr: "nope; true: command not found\n",
    })
    const flood = await sandbox.node(`process.stdout.write("é".repeat(3e6))`)
    expect([flood.stdout === "é".repeat(2 ** 20), flood.is_truncated]).toEqual([true, true])

    const background = (await sandbox.post("exec", { command: ["sh", "-c", "sleep 600 & echo $!"] })).stdout.trim()
    expect(isAlive(background)).toBe(true)
    await sandbox.call("POST", "exec", { command: ["sh", "-c", "kill -9 $PPID"] })
    await until(() => !isAlive(background))
  })

  it("names what is wrong with a path or a file", async () => {
    const sandbox = await Sandbox.create(project)
    await sandbox.post("exec", { command: ["mkfifo", "pipe"] })
    const write = (file) => sandbox.call("POST", "files", { files: [{ content: "", ...file }] })
    const answers = [
      await write({ path: "../begun" }),
      await write({ path: "/etc/x" }),
      await write({ path: "echo.cjs/x" }),
      await write({ path: "x", content: "no!", encoding: "base64" }),
      await sandbox.call("DELETE", "files?path=./"),
      await sandbox.call("GET", "files/content?path=pipe"),
      await sandbox.call("GET", "files/content?path=none"),
    ]
    expect(answers.map(({ status, json }) => `${status} ${json.message}`)).toEqual(
      [
        /400.*relative/,
        /400.*relative/,
        /400.*needs a folder/,
        /400.*base64/,
        /400.*must name/,
        /400.*plain file/,
        /404.*not exist/,
      ].map((it) => expect.stringMatching(it)),
    )
  })

  it("gets the runtime secrets that are granted to its project, and nothing else", async () => {
    const secrets = `/orgs/${hub.org.id}/secrets`
    await hub.ok("POST", secrets, { name: "GRANTED", value: "{port}", project_ids: [project.id] })
    await hub.ok("POST", secrets, { name: "UNGRANTED", value: "x" })
    await hub.ok("POST", secrets, { name: "FOR_AGENTS", value: "x", profile: "agent", project_ids: [project.id] })
    const { stdout } = await (await Sandbox.create(project)).node("console.log(JSON.stringify(process.env))")
    const env = JSON.parse(stdout)
    expect(Object.keys(env).toSorted()).toEqual([
      "DATA_DIR",
      "GRANTED",
      "HOME",
      "HOST",
      "PATH",
      "PORT",
      "PORT_3000",
      "TMPDIR",
    ])
    expect(env.GRANTED).toBe("{port}")
  })

  it("takes its template's latest version, or the one that is named", async () => {
    const name = await publish({ files: [{ path: "v", content: "1" }], command: null })
    await hub.ok("POST", "/sandbox-templates", { name, files: [{ path: "v", content: "2" }] })
    await hub.ok("POST", "/sandbox-templates", { name, ports: [4000] })
    const [latest, first] = [
      await Sandbox.begin(project, name),
      await Sandbox.begin(project, name, { template_version: 1 }),
    ]
    const read = async (it) => [it.template_version, it.ports, (await it.call("GET", "files/content?path=v")).text]
    expect([await read(latest), await read(first)]).toEqual([
      [3, [4000], "2"],
      [1, [3000], "1"],
    ])
  })

  it("backs off from a command that crashes until a file mends it, and gives up a machine that never starts", async () => {
    const doomed = await Sandbox.begin(project, await publish({ command: ["sh", "-c", "sleep 0.2; kill -9 $PPID"] }))
    const sandbox = await Sandbox.create(
      project,
      await publish({ files: [{ path: "echo.cjs", content: "process.exit(9)" }] }),
    )
    const visitor = await sandbox.visitor()
    const log = await until(async () => /in 0.5 s[^]*in 1 s[^]*in 2 s/.exec((await sandbox.call("GET", "logs")).text))
    expect([log[0], (await visitor.get()).text]).toEqual([
      expect.stringContaining("code 9"),
      expect.stringContaining("exited with code 9"),
    ])
    await sandbox.write("echo.cjs", echoTemplate.files[0].content)
    await until(async () => (await visitor.get()).status === 200)

    expect(await doomed.becomes("failed")).toMatchObject({
      stop_reason: "crash_loop",
      failure_reason: expect.stringContaining("SIGKILL"),
    })
    expect(new Date(doomed.stopped_at) - new Date(doomed.started_at)).toBeGreaterThan(3500)
  })

  it("is adopted as it runs after the hub is killed, and started again after a clean restart", async () => {
    const sandbox = await Sandbox.create(project)
    const visitor = await sandbox.visitor()
    const serverPid = async () => (await sandbox.node("console.log(process.ppid)")).stdout
    const before = await serverPid()
    await hub.restart("SIGKILL")
    expect([await serverPid(), (await visitor.get()).status]).toEqual([before, 200])
    await visitor.get("/?bytes=50000")
    await hub.restart()
    expect((await sandbox.refresh()).egress_bytes).toBeGreaterThan(50_000)
    expect(isAlive(before.trim())).toBe(false)
    expect((await visitor.get()).status).toBe(200)
  })
})

describe("a preview", () => {
  it("turns a token of five minutes into a cookie that the sandbox never sees", async () => {
    const sandbox = await Sandbox.create(project)
    const visitor = await sandbox.visitor()
    const claims = JSON.parse(Buffer.from(visitor.token.split(".")[1], "base64url"))
    expect(claims).toEqual({
      sub: (await hub.ok("GET", "/user")).id,
      org_id: hub.org.id,
      project_id: project.id,
      sandbox_id: sandbox.id,
      sandbox_epoch: 1,
      iat: expect.any(Number),
      exp: claims.iat + 300,
    })
    expect(visitor.entered.headers).toMatchObject({
      location: `http://${visitor.host}/`,
      "set-cookie": [expect.stringContaining("HttpOnly"), expect.stringContaining("Partitioned")],
    })
    const both = visitor.entered.headers["set-cookie"].map((line) => line.split(";")[0]).join("; ")
    const { json } = await visitor.ask("/a?b", {
      cookie: `mine=1; ${both}`,
      "x-roost-sandbox-port": "1",
      "x-roost-control": "1",
    })
    expect([json.url, json.headers.cookie, json.headers.host]).toEqual(["/a?b", "mine=1", visitor.host])
    expect(JSON.stringify(json)).not.toMatch(/x-roost|eyJ/)
    expect((await visitor.get("/_roost/sandbox/list")).json.url).toBe("/_roost/sandbox/list")
    expect((await visitor.ask("/", { "x-roost-preview-token": visitor.token })).text).not.toContain("eyJ")
    const stray = await visitor.ask(`/_roost/preview?token=${visitor.token}&path=//example.com/%0d%0ax`)
    expect(new URL(stray.headers.location).host).toBe(visitor.host)
  })

  it("refuses no token, a forged one, a neighbour's, another origin's page, and the hub's own origin", async () => {
    const [visitor, neighbour] = await Promise.all([1, 2].map(async () => (await Sandbox.create(project)).visitor()))
    const [head, body] = visitor.token.split(".")
    const label = visitor.host.split(".")[0]
    const answers = [
      await visitor.ask("/"),
      await visitor.ask("/", { cookie: `roost_preview=${head}.${body}.` }),
      await visitor.ask("/", { cookie: neighbour.cookie }),
      await visitor.ask(`/_roost/preview?token=${neighbour.token}`),
      await visitor.get("/", { origin: `http://${neighbour.host}` }),
      await visitor.get("/", { "sec-fetch-site": "same-site", "sec-fetch-mode": "no-cors" }),
      await visitor.get(`/p/${label}/`, { host: "localhost", "x-roost-preview-token": visitor.token }),
      await visitor.get("/", { host: visitor.host.replace("-3000.", "-19800.") }),
    ]
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 401, 403, 403, 404, 404])
    expect(await upgrade(visitor.host, "").closed).toMatch(/^HTTP\/1.1 401/)
    expect(
      await upgrade(visitor.host, `Cookie: ${visitor.cookie}\r\nOrigin: http://${neighbour.host}\r\n`).closed,
    ).toMatch(/^HTTP\/1.1 403/)
    expect((await hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "x", slug: label })).status).toBe(400)
  })

  it("refuses an expired token, and sends a person for a new one", async () => {
    const sandbox = await Sandbox.create(project)
    const visitor = await sandbox.visitor()
    const cookie = `roost_preview=${backdated(hub, visitor.token, 301)}`
    expect((await visitor.ask("/", { cookie: `roost_preview=${backdated(hub, visitor.token, 200)}` })).status).toBe(200)
    expect((await visitor.ask("/", { cookie })).status).toBe(401)
    expect((await visitor.ask("/a", { cookie, ...navigating })).headers.location).toBe(
      `${sandbox.preview_link}?port=3000&path=%2Fa`,
    )
  })

  it("dies with a stop, sockets and all, is not woken by a visit, and takes no old token after a start", async () => {
    const sandbox = await Sandbox.create(project)
    const visitor = await sandbox.visitor()
    const socket = upgrade(visitor.host, `Cookie: ${visitor.cookie}\r\n`)
    await until(() => socket.received.includes("x-request-id"))
    expect(socket.received).toMatch(/^HTTP\/1.1 101(?![^]*(?:eyJ|x-roost))/)
    await sandbox.post("stop")
    await socket.closed
    const page = await visitor.get("/", navigating)
    expect([page.status, page.text]).toEqual([
      403,
      expect.stringMatching(new RegExp(`href="${sandbox.preview_link}.*Start it`)),
    ])
    expect((await sandbox.refresh()).status).toBe("stopped")
    await sandbox.post("start")
    expect([(await visitor.get()).status, (await visitor.reenter()).status]).toEqual([401, 401])
    expect((await (await sandbox.visitor()).get()).status).toBe(200)
  })

  it("has a stable link that checks membership each time", async () => {
    const sandbox = await Sandbox.create(project)
    const viewer = await teammate(hub, "member", project, "viewer")
    const path = `${new URL(sandbox.preview_link).pathname}?path=/a`
    const follow = (token) =>
      send({
        port: hub.port,
        path,
        headers: { "sec-fetch-site": "cross-site", ...(token && { cookie: `roost_session=${token}` }) },
      })
    expect((await follow(viewer.token)).headers.location).toMatch(
      /^http:\/\/sandbox-\w+-3000\.localhost:\d+\/_roost\/preview\?token=.*&path=%2Fa$/,
    )
    expect((await follow()).headers.location).toBe(`/_/login?next=${encodeURIComponent(path)}`)
    await hub.ok("DELETE", `${project.path}/members/${viewer.id}`)
    expect((await follow(viewer.token)).status).toBe(404)
    await sandbox.post("stop")
    expect((await follow(hub.token)).headers.location).toBe(`/_/projects/${project.id}/sandboxes/${sandbox.id}`)
  })

  it("has a rate limit of its own", async () => {
    const template = await publish({ requests_per_second: 3 })
    const [flooded, other] = await Promise.all(
      [1, 2].map(async () => (await Sandbox.create(project, template)).visitor()),
    )
    const answers = await Promise.all(Array.from({ length: 20 }, () => flooded.get()))
    expect(answers.find(({ status }) => status === 429).json.message).toBe(
      "The sandbox is limited to 3 requests a second.",
    )
    expect((await other.get()).status).toBe(200)
  })
})

describe("the limits of sandboxes", () => {
  it("hold for twenty creates that race, and end the newest when they are lowered", async () => {
    await newOrg({ sandboxes: 3 })
    const answers = await Promise.all(Array.from({ length: 20 }, () => create()))
    const refused = answers.filter(({ status }) => status !== 201)
    expect(refused.map(({ json }) => json)).toEqual(
      Array(17).fill({ code: "sandbox_limit", message: expect.stringContaining("limit of 3 sandboxes") }),
    )
    await setLimits({ sandboxes: 1 })
    const reasons = async () =>
      (await hub.ok("GET", project.at("sandboxes"))).items.map(({ stop_reason }) => String(stop_reason)).toSorted()
    await expect.poll(reasons, { timeout: 30_000 }).toEqual(["null", "sandbox_limit", "sandbox_limit"])
    const stopped = (await hub.ok("GET", project.at("sandboxes"))).items.find(({ stop_reason }) => stop_reason !== null)
    expect((await hub.api("POST", project.at(`sandboxes/${stopped.id}/start`))).json.code).toBe("sandbox_limit")
  })

  it("give racing retries of one key the same sandbox, even at the limit", async () => {
    await newOrg({ sandboxes: 1 })
    const headers = { authorization: `Bearer ${hub.token}`, "idempotency-key": "once" }
    const retry = () =>
      send({
        port: hub.port,
        method: "POST",
        path: `/api/v1${project.at("sandboxes")}`,
        headers,
        body: '{"template":"echo"}',
      })
    const answers = await Promise.all(Array.from({ length: 8 }, retry))
    const [only, ...others] = (await hub.ok("GET", project.at("sandboxes"))).items
    expect([answers.map(({ json }) => json.id), others]).toEqual([Array(8).fill(only.id), []])
  })

  it("count minutes by the clock, and end a sandbox when the org's are used", async () => {
    await newOrg({ sandbox_minutes_per_month: 2 })
    const sandbox = await Sandbox.create(project)
    await until(async () => (await sandbox.refresh()).running_seconds >= 1)
    await sqlite.sql(hub, `update sandbox_usage set millis = 118000 where org_id = '${hub.org.id}'`)
    expect((await sandbox.becomes("stopped")).stop_reason).toBe("sandbox_minutes_limit")
    expect(
      Math.abs(sandbox.running_seconds - (new Date(sandbox.stopped_at) - new Date(sandbox.started_at)) / 1000),
    ).toBeLessThanOrEqual(0.6)
    expect((await hub.ok("GET", `/orgs/${hub.org.id}/quota`)).used.sandbox_minutes_per_month).toBeGreaterThanOrEqual(2)
    expect((await create()).json.message).toContain("limit of 2 sandbox minutes")
  })

  it("count what a preview sends and what is reported as egress, and end a sandbox past it", async () => {
    await newOrg({ egress_bytes_per_month: 1_000_000 })
    const sandbox = await Sandbox.create(project)
    await (await sandbox.visitor()).get("/?bytes=600000")
    await until(async () => (await sandbox.refresh()).egress_bytes >= 600_000)
    expect(sandbox.status).toBe("running")
    await sandbox.post("usage", { egress_bytes: 400_000 })
    expect((await sandbox.becomes("stopped")).stop_reason).toBe("egress_limit")
    expect((await hub.ok("GET", project.at("usage"))).totals).toMatchObject({
      api_calls: 0,
      bytes_out: sandbox.egress_bytes,
    })
    expect((await create()).json.code).toBe("egress_limit")
  })

  it("end one that is idle, too old or past its disk, and keep one that has heartbeats", async () => {
    await newOrg()
    const beating = await Sandbox.begin(project, "echo", { idle_timeout_seconds: 4 })
    const idle = await Sandbox.begin(project, await publish({ idle_timeout_seconds: 5, keep_seconds: 1 }))
    const old = await Sandbox.begin(project, "echo", { max_life_seconds: 2 })
    const full = await Sandbox.begin(
      project,
      await publish({ disk_bytes: 1e6, files: [{ path: "big", content: "x".repeat(2e6) }], command: null }),
    )
    while ((await idle.refresh()).status !== "released") await Promise.all([beating.post("heartbeat"), setTimeout(300)])
    expect([
      idle.stop_reason,
      (await old.becomes("stopped")).stop_reason,
      (await full.becomes("stopped")).stop_reason,
    ]).toEqual(["idle", "max_life", "disk_limit"])
    expect((await beating.refresh()).status).toBe("running")

    await full.post("start")
    await full.post("exec", { command: ["sleep", "2.5"] })
    await full.call("POST", "exec", { command: ["truncate", "-s", "200M", "more"] })
    expect([(await full.becomes("stopped")).stop_reason, (await full.call("POST", "start")).json.code]).toEqual([
      "disk_limit",
      "disk_limit",
    ])
  })

  it("end with a block, an archiving and a deletion of the project", async () => {
    await newOrg()
    const sandbox = await Sandbox.create(project)
    await hub.ok("POST", `/orgs/${hub.org.id}/block`, {})
    expect([(await sandbox.becomes("stopped")).stop_reason, (await create()).json.code]).toEqual([
      "org_blocked",
      "org_blocked",
    ])
    await hub.ok("DELETE", `/orgs/${hub.org.id}/block`)
    await sandbox.post("start")
    await project.move("archive")
    expect([(await sandbox.becomes("stopped")).stop_reason, (await create()).json.code]).toEqual([
      "project_archived",
      "project_archived",
    ])

    project = await hub.project()
    const last = await Sandbox.create(project)
    const visitor = await last.visitor()
    await project.delete()
    expect([(await visitor.get()).status, existsSync(diskOf(last))]).toEqual([404, false])
  })
})

it("is refused where nothing isolates it", async () => {
  await using plain = await Hub.start()
  const { status, json } = await plain.api("POST", (await plain.project()).at("sandboxes"), { template: "node" })
  expect([status, json.message]).toEqual([400, expect.stringContaining("--allow-unisolated")])
})

it("is published, made, filled, run and released by the CLI", async () => {
  await newOrg()
  using shell = Shell.of(hub)
  shell.env.ROOST_PROJECT = project.slug
  shell.write("template.json", Buffer.from('\uFEFF{\r\n "name": "plain"\r\n}\r\n', "utf16le"))
  shell.write("starter/.config/a.txt", "a\r\n")
  shell.write("starter/node_modules/left-out", "")
  await shell.ok("sandbox-templates publish template.json --files starter")
  const id = (await shell.ok("sandboxes create plain")).trim()
  await shell.ok(`sandboxes write ${id} b.txt -`, { input: "b" })
  expect(await shell.run(["sandboxes", "exec", id, "--", "sh", "-c", "ls -A; cat b.txt >&2; exit 42"])).toEqual({
    code: 42,
    stdout: ".config\nb.txt\n",
    stderr: "b",
  })
  expect(await shell.ok(`sandboxes read ${id} .config/a.txt`)).toBe("a\r\n")
  expect(await shell.json("sandboxes release --all --yes")).toEqual({ released: 1 })
})
