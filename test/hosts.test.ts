import { once } from "node:events"
import {
  cpSync,
  existsSync,
  globSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs"
import { connect, createServer } from "node:net"
import { join } from "node:path"
import { pipeline } from "node:stream"
import { afterAll, beforeAll, describe, expect, inject, it } from "vitest"
import { WebSocket } from "ws"
import { Agent, backendTemplate, hasSshKeygen, newSigningKey } from "./support/Agent.ts"
import { Cluster } from "./support/cluster.ts"
import { Dashboard, hasChromium, launchChromium } from "./support/Dashboard.ts"
import { Hub, roost, tempFolder } from "./support/Hub.ts"
import { freePort, open, readAnswer, send, until } from "./support/net.ts"
import { bodiesSeenBy, notesProject, signUp } from "./support/notes.ts"
import { createDatabase } from "./support/postgres.ts"
import { isAlive } from "./support/processes.ts"
import { Shell } from "./support/Shell.ts"
import { startProxmox } from "./support/simulators/proxmox/index.ts"
import { hasPostgres, sqlite } from "./support/stores.ts"

const filesIn = (folder) =>
  globSync("**", { cwd: folder })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())

/** The addresses, in the kernel's hex, on which a process listens. */
const listenersOf = (pid) => {
  const sockets = globSync(`/proc/${pid}/fd/*`)
    .filter(existsSync)
    .map((path) => readlinkSync(path))
  return ["tcp", "tcp6"]
    .flatMap((table) =>
      existsSync(`/proc/net/${table}`) ? readFileSync(`/proc/net/${table}`, "utf8").split("\n") : [],
    )
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => fields[3] === "0A" && sockets.includes(`socket:[${fields[9]}]`))
    .map((fields) => fields[1].split(":")[0])
}

describe.runIf(hasSshKeygen())("a hub with hosts", () => {
  let hub, daily, recovery, shell
  beforeAll(async () => {
    hub = await Hub.start()
    shell = Shell.of(hub)
    ;[daily, recovery] = ["daily", "recovery"].map((name) => newSigningKey(shell.home, name))
    await shell.ok("hosts keys --signing-key daily.pub --recovery-key recovery.pub")
    await hub.ok("POST", "/templates", backendTemplate)
  })
  afterAll(() => (shell[Symbol.dispose](), hub.destroy()))

  const backendOn = (agent, fields) => hub.project({ template: "backend", host_id: agent.id, ...fields })
  const asKey = (key, path, method = "GET", body) => hub.api(method, `/agent/${path}`, body, key)

  it("lets supabase-js reach and wake a project, and keeps its data until a real signature arrives", async () => {
    await using agent = await Agent.enroll(hub)
    const project = await notesProject(hub, { host_id: agent.id, idle_timeout_seconds: 1 })
    const ada = await signUp(project, "ada")
    await project.becomes("stopped")
    await hub.ok("PATCH", project.path, { idle_timeout_seconds: 900 })
    expect(await bodiesSeenBy(ada.client)).toEqual(["ada's"])
    expect([existsSync(agent.volumeOf(project)), existsSync(project.volume)]).toEqual([true, false])
    if (process.platform === "linux")
      expect([listenersOf(agent.command.child.pid), listenersOf(hub.pid).length > 0]).toEqual([[], true])
    const { instance_reports } = await agent.reports((host) => host.instance_reports.length > 0)
    expect(instance_reports).toMatchObject([{ project_id: project.id, apps: [{ name: "lite", health: "healthy" }] }])
    expect((await hub.api("POST", project.at("backups"))).json.code).toBe("on_host")

    await hub.stop()
    await sqlite.sql(hub, `delete from projects where id = '${project.id}'`)
    await sqlite.sql(hub, `delete from instances where id = '${project.instance_id}'`)
    await hub.launch()
    const request = await agent.pending()
    expect(request.target).toEqual({ kind: "destroy_volume", project_id: project.id, name: project.slug })
    await agent.stop()
    await agent.launch()
    expect((await hub.ok("GET", agent.path)).drift).toMatchObject([{ class: "destructive" }])
    expect(filesIn(agent.volumeOf(project))).not.toEqual([])

    expect((await shell.run("sign --pending")).stderr).toContain(`Destroy the volume of "${project.slug}"`)
    expect((await shell.run("sign --pending --key daily")).code).toBe(2)
    await shell.ok("sign --pending --key daily --yes")
    expect((await agent.ended(request)).status).toBe("executed")
    expect(existsSync(agent.volumeOf(project))).toBe(false)
    await agent.converged()
    const actions = (await hub.ok("GET", `/orgs/${hub.org.id}/audit`)).items.map(({ action }) => action)
    expect(actions.filter((it) => it.startsWith("signature.")).toReversed()).toEqual(
      ["requested", "signed", "delivered", "executed"].map((it) => `signature.${it}`),
    )
  })

  it("brings the rows back on a new machine with the recovery code, which the hub never held", async () => {
    await using agent = await Agent.enroll(hub)
    const project = await notesProject(hub, { host_id: agent.id })
    const ada = await signUp(project, "ada")
    expect(await agent.backUp()).toMatchObject([{ status: "running", restore_test: { error: null } }])
    expect(await bodiesSeenBy(ada.client)).toEqual(["ada's"])
    const { key, backup_key } = agent.identity
    await agent.lose()
    await sqlite.sql(hub, `update hosts set report = null where id = '${agent.id}'`)
    await sqlite.sql(hub, "delete from host_reports")
    // A new machine keeps the keys that the old one had pinned.
    await hub.ok("PATCH", `${agent.path}/desired`, { signing_keys: { daily: recovery.line } })

    const wrong = agent.spawn({ ROOST_RECOVERY_CODE: agent.code.replace(/^./, (first) => (first === "A" ? "B" : "A")) })
    expect([await wrong.exited, wrong.output]).toEqual([1, expect.stringContaining("The recovery code is wrong")])
    const unproven = await asKey(null, "enroll", "POST", {
      token: agent.enroll_token,
      key_hash: "0".repeat(64),
      proof: "a guess",
    })
    expect([unproven.status, (await asKey(key, "desired")).status]).toEqual([401, 200])

    await agent.launch({ ROOST_RECOVERY_CODE: ` ${agent.code.toLowerCase().replaceAll("-", " ")}\r` })
    const { report } = await agent.reports((host) => host.report.instances[0]?.status === "stopped")
    expect(await bodiesSeenBy(ada.client)).toEqual(["ada's"])
    expect(daily.line).toContain(report.applied.signing_keys.daily)
    expect((await asKey(key, "desired")).json.code).toBe("host_key_refused")

    const secrets = [agent.code, agent.code.replaceAll("-", ""), backup_key, key, "ada's"]
    const held = [hub.command.output, ...filesIn(hub.dataDir).map((path) => readFileSync(path, "latin1"))]
    expect(filesIn(join(hub.dataDir, "blobs/hosts", agent.id)).length).toBeGreaterThan(3)
    expect(secrets.filter((secret) => held.some((text) => text.includes(secret)))).toEqual([])
    await hub.ok("DELETE", `${agent.path}/key`)
  })

  it("refuses a missing, forged, expired or replayed signature, and one for another host, also after a restart", async () => {
    await using agent = await Agent.enroll(hub)
    const project = await backendOn(agent)
    await project.send("/write?id=1", { method: "POST" })
    const [
      {
        backups: [{ id: backup_id }],
      },
    ] = await agent.backUp()
    const writes = () => readFileSync(join(agent.volumeOf(project), "journal"), "utf8").match(/^write .*/gm)
    await project.send("/write?id=2", { method: "POST" })

    /** Has the hub deliver whatever `forge` makes of a real request. */
    const deliver = async (forge) => {
      const [request] = (
        await hub.ok("POST", `${agent.path}/signatures`, { kind: "restore_volume", project_id: project.id, backup_id })
      ).items
      const [blob, signature] = forge(request.blob)
      await sqlite.sql(
        hub,
        `update signature_requests set status = 'signed', blob = '${blob}', signature = ${signature && `'${signature}'`} where id = '${request.id}'`,
      )
      await hub.ok("PATCH", agent.path, { locale: "en" })
      const { status, message } = await agent.ended(request)
      return `${status}: ${message}`
    }
    const signed = (blob) => [blob, daily.sign(blob)]
    const changed = (changes) => (blob) => signed(JSON.stringify({ ...JSON.parse(blob), ...changes }))
    const stranger = newSigningKey(agent.folder, "stranger")
    expect(await deliver((blob) => [blob, null])).toMatch(/^rejected: .*no signature/)
    expect(await deliver((blob) => [blob, stranger.sign(blob)])).toMatch(/^rejected: .*not by a key/)
    expect(await deliver((blob) => [blob, daily.sign(blob, "git")])).toMatch(/^rejected: .*not by a key/)
    expect(await deliver((blob) => [blob.replace(/"nonce":"./, '"nonce":"__'), daily.sign(blob)])).toMatch(
      /^rejected: .*not by a key/,
    )
    expect(await deliver((blob) => signed(`${blob} `))).toMatch(/^rejected: .*canonical/)
    expect(await deliver(changed({ host_id: project.id }))).toMatch(/^rejected: .*another host/)
    expect(await deliver(changed({ enrollment: "0".repeat(16) }))).toMatch(/^rejected: .*earlier enrollment/)
    expect(await deliver(changed({ expires_at: "2020-01-01T00:00:00.000Z" }))).toMatch(/^expired/)
    expect(writes()).toEqual(["write 1", "write 2"])

    let used
    expect(await deliver((blob) => (used = signed(blob)))).toBe("executed: null")
    await project.send("/write?id=3", { method: "POST" })
    await agent.stop("SIGKILL")
    await agent.launch()
    expect(await deliver(() => used)).toMatch(/^rejected: .*used already/)
    expect(writes()).toEqual(["write 1", "write 3"])

    const pin = async (signing_keys, key) => {
      await hub.ok("PATCH", `${agent.path}/desired`, { signing_keys })
      return (await agent.sign(key)).status
    }
    expect(await pin({ recovery: stranger.line }, daily)).toBe("rejected")
    expect(await pin({ recovery: stranger.line }, recovery)).toBe("executed")
    await agent.converged()
  })

  it("carries streams and WebSockets, and keeps running through a crash while the hub is away", async () => {
    await using agent = await Agent.enroll(hub)
    const project = await backendOn(agent)
    const body = Buffer.alloc(20_000_000, "roost")
    expect((await project.send("/mirror", { method: "POST", body })).bytes.equals(body)).toBe(true)

    const stalled = project.open(`/flood?bytes=${2 ** 30}`)
    stalled.request.end()
    await stalled.answer
    const socket = new WebSocket(`ws://127.0.0.1:${hub.port}/p/${project.slug}/`)
    await once(socket, "open")
    socket.send("past a reader that has stalled")
    expect(String((await once(socket, "message"))[0])).toBe("past a reader that has stalled")
    expect((await project.send("/flooded")).json.flooded).toBeLessThan(100_000_000)
    stalled.request.destroy()
    socket.terminate()

    // Clients that leave with data on its way reset their streams in every state.
    for (let round = 0; round < 20; round++) {
      const leaving = Array.from({ length: 30 }, () => project.open("/flood?bytes=1000000"))
      for (const { request } of leaving) request.end()
      await Promise.race(leaving.map(({ answer }) => answer))
      for (const { request, answer } of leaving) {
        answer.catch(() => {})
        request.destroy()
      }
    }
    const { pid } = (await project.send("/")).json
    await hub.stop()
    expect(isAlive(pid)).toBe(true)
    process.kill(pid, "SIGKILL")
    const starts = () =>
      readFileSync(join(agent.volumeOf(project), "journal"), "utf8")
        .match(/(?<=^start ).*/gm)
        .map(Number)
    await until(() => starts().length === 2)
    await hub.launch()
    await project.becomes("running")
    expect((await project.send("/")).json.pid).toBe(starts()[1])
    expect((await hub.ok("GET", project.at("logs"))).items.join()).toContain("booting")

    await agent.stop()
    expect(isAlive(starts()[1])).toBe(false)
    expect((await project.send("/")).json.message).toContain("its host is not connected")
    await agent.launch()
    await until(async () => (await project.send("/")).status === 200)
  })

  it("runs only what its own config allows, and gives each key its own reach", async () => {
    await using agent = await Agent.enroll(hub)
    await using other = await Agent.enroll(hub, { flags: ["--templates", "none"] })
    const again = roost([
      "agent",
      "--hub",
      `http://127.0.0.1:${hub.port}`,
      "--enroll-token",
      agent.enroll_token,
      "--data-dir",
      join(other.folder, "second"),
    ])
    expect([await again.exited, again.output]).toEqual([1, expect.stringContaining("unknown, used or expired")])
    const create = (fields) => hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "refused", ...fields })
    expect((await create({ host_id: other.id })).json.code).toBe("template_unavailable")

    const project = await backendOn(agent)
    await hub.ok("PATCH", "/templates/backend", { env: { FROM_THE_HUB: "1" } })
    const envOf = async () => (await project.send("/env")).json?.env ?? {}
    const env = await envOf()
    expect([env.VERSION, env.FROM_THE_HUB]).toEqual(["2", undefined])
    const setVersion = (version) =>
      hub.ok("PATCH", `${agent.path}/desired`, { instances: [{ project_id: project.id, version }] })
    await setVersion("3")
    const { report, generation } = await agent.reports((host) => host.report.problems.length > 0)
    expect([report.problems, report.generation < generation]).toEqual([
      [expect.stringContaining("does not allow version 3")],
      true,
    ])
    await setVersion("1")
    await until(async () => (await envOf()).VERSION === "1")

    const apps = { apps: [{ name: "shop", health: "degraded" }] }
    const instanceKey = env.ROOST_REPORT_KEY
    expect((await asKey(instanceKey, "instance-report", "POST", apps)).status).toBe(204)
    expect((await asKey(instanceKey, "desired")).status).toBe(401)
    expect((await asKey(agent.identity.key, "instance-report", "POST", apps)).status).toBe(401)
    expect((await hub.api("GET", agent.path, undefined, agent.identity.key)).status).toBe(401)
    expect((await asKey(other.identity.key, "desired")).json.state.instances).toEqual([])
    expect((await asKey(other.identity.key, `blob?key=../${agent.id}/host/signing-keys`)).status).toBe(400)
    await shell.ok(`hosts revoke ${agent.name} --project ${project.slug}`)
    expect((await asKey(instanceKey, "instance-report", "POST", apps)).status).toBe(401)

    await shell.ok(`hosts revoke ${agent.name} --yes`)
    await until(() => agent.command.output.includes("has revoked it"))
    await project.becomes("stopped")
    await agent.stop()
    agent.enroll_token = (await shell.json(`hosts token ${agent.name}`)).enroll_token
    await agent.launch()
    expect((await envOf()).VERSION).toBe("1")
  })

  it("puts volumes and backups on the drives that it has reported, and wants a signature to shrink, detach or wipe", async () => {
    const disks = tempFolder()
    const [fast, slow] = ["fast", "slow"].map((name) => join(disks, name))
    for (const path of [fast, slow]) mkdirSync(path)
    await using agent = await Agent.enroll(hub, { flags: ["--drives", `${fast},${slow}`] })
    const [, data, copies] = (await hub.ok("GET", agent.path)).report.drives.map(({ id }) => id)
    const policy = (drive_id, role) => ({ drive_id, role, class: "fast", backup_schedule: null })
    const edit = (body) => hub.api("PATCH", `${agent.path}/desired`, body)
    expect((await edit({ storage: [policy("unseen", "data")] })).json.message).toContain("has not reported")
    shell.write(
      "edit.json",
      `\uFEFF${JSON.stringify({ storage: [policy(data, "data"), policy(copies, "backups")] })}\r\n`,
    )
    expect(await shell.ok(`hosts edit ${agent.name} --file edit.json --dry-run`)).toMatch(/benign +Use the drive/)
    await shell.ok(`hosts edit ${agent.name} --file edit.json`)

    const project = await backendOn(agent)
    await project.send("/write?id=1", { method: "POST" })
    const [onFast, onSlow] = [fast, slow].map((path) => join(path, `roost-${agent.id}`))
    expect((await agent.backUp())[0]).toMatchObject({ drive_id: data, backups: [{}, {}] })
    expect(await shell.ok(`hosts get ${agent.name}`)).toMatch(
      new RegExp(`${project.slug} +running[^]+${slow} .+ backups`),
    )

    const shrunk = await edit({ instances: [{ project_id: project.id, disk_bytes: 5_000_000 }] })
    expect(shrunk.json.changes).toMatchObject([{ class: "destructive" }])
    expect((await agent.sign(daily)).status).toBe("executed")
    await agent.converged()

    await shell.ok(`hosts wipe ${agent.name} ${data}`)
    expect(existsSync(agent.volumeOf(project, onFast))).toBe(true)
    expect((await agent.sign(daily)).status).toBe("executed")
    expect(existsSync(agent.volumeOf(project, onFast))).toBe(false)
    await edit({ storage: [policy(copies, "backups")] })
    expect(await agent.sign(daily)).toMatchObject({ status: "executed", target: { kind: "detach_drive" } })

    // With the blob store's copy gone too, the drive's is found, under another path.
    await agent.lose()
    rmSync(join(hub.dataDir, "blobs/hosts", agent.id), { recursive: true })
    expect(filesIn(onSlow)).not.toEqual([])
    renameSync(slow, join(disks, "moved"))
    agent.flags = ["--drives", join(disks, "moved")]
    await agent.launch({ ROOST_RECOVERY_CODE: agent.code })
    await agent.reports(({ report }) => report.problems.join().includes("may have later data"))
    await agent.stop()
    await agent.launch({}, ["--allow-rollback"])
    const { report } = await agent.reports((host) => host.report.instances[0]?.status === "stopped")
    expect([report.drives[1].id, readFileSync(join(agent.volumeOf(project), "journal"), "utf8")]).toEqual([
      copies,
      expect.stringContaining("write 1"),
    ])
    await agent.stop()
    rmSync(disks, { recursive: true })
  })

  it("restores no backup that does not say which drive its volume was on, until it is told to", async () => {
    const disk = tempFolder()
    await using agent = await Agent.enroll(hub, { flags: ["--drives", disk] })
    const { id: drive_id } = (await hub.ok("GET", agent.path)).report.drives[1]
    await hub.ok("PATCH", `${agent.path}/desired`, {
      storage: [{ drive_id, role: "data", class: "fast", backup_schedule: null }],
    })
    const project = await backendOn(agent)
    await project.send("/write?id=1", { method: "POST" })
    await agent.backUp()

    await agent.lose()
    const volume = agent.volumeOf(project, join(disk, `roost-${agent.id}`))
    rmSync(volume, { recursive: true })
    const intent = join(hub.dataDir, "blobs/hosts", agent.id, "projects", project.id, "intent")
    rmSync(intent)
    await agent.launch({ ROOST_RECOVERY_CODE: agent.code })
    await agent.reports(({ report }) => report.problems.join().includes("do not say which drive"))
    await agent.stop()
    await agent.launch({}, ["--allow-rollback"])
    await agent.reports(({ report }) => report.instances[0]?.status === "stopped")
    expect(readFileSync(join(volume, "journal"), "utf8")).toContain("write 1")

    // The new machine does not repeat the backup that was asked of the old one, and takes the next.
    expect([(await project.send("/health")).status, existsSync(intent)]).toEqual([200, false])
    await agent.backUp()
    expect(existsSync(intent)).toBe(true)
    await agent.stop()
    rmSync(disk, { recursive: true })
  })

  it("holds a host's fifth call on blobs until one of the four before it has ended", async () => {
    await using agent = await Agent.enroll(hub)
    const { key } = agent.identity
    await agent.stop()
    const uploads = [0, 1, 2, 3].map((n) => {
      const headers = { authorization: `Bearer ${key}`, "content-length": 2 }
      const upload = open({ port: hub.port, method: "PUT", path: `/api/v1/agent/blob?key=test/${n}`, headers })
      upload.request.write("a")
      return upload
    })
    // The hub takes calls in their order, so once it has answered this one it has begun those before.
    const caughtUp = () =>
      send({ port: hub.port, path: "/api/v1/user", headers: { authorization: `Bearer ${hub.token}` } })
    await caughtUp()
    const fifth = send({
      port: hub.port,
      path: "/api/v1/agent/blob?key=test/0",
      headers: { authorization: `Bearer ${key}` },
    })
    await caughtUp()
    uploads[0].request.end("b")
    expect(await fifth).toMatchObject({ status: 200, text: "ab" })
    for (const { request } of uploads.slice(1)) request.end("b")
    for (const { answer } of uploads) expect((await readAnswer(await answer)).status).toBe(204)
  })

  it("keeps the owner's own key and latest code, and lets no replaced machine back in", async () => {
    using owner = new Shell()
    const own = newSigningKey(owner.home, "own")
    await using agent = await Agent.enroll(hub, { flags: ["--signing-key", `${own.file}.pub`] })
    const pinned = async () => (await hub.ok("GET", agent.path)).report.applied.signing_keys
    expect((await pinned()).recovery).toBeNull()
    await hub.ok("PATCH", `${agent.path}/desired`, { signing_keys: { daily: recovery.line, recovery: null } })
    expect((await agent.sign(own)).status).toBe("executed")
    const project = await backendOn(agent)
    await project.send("/")
    await agent.backUp()
    await agent.stop()

    const offline = roost([
      "agent",
      "--data-dir",
      agent.dataDir,
      "--hub",
      `http://127.0.0.1:${await freePort()}`,
      "--new-recovery-code",
    ])
    expect([await offline.exited, agent.identity.has_code]).toEqual([1, true])
    await agent.launch({}, ["--new-recovery-code"])
    const [, code] = /Recovery code: (\S+)/.exec(agent.command.output)
    await agent.stop()
    const former = join(agent.folder, "former")
    cpSync(join(agent.dataDir, "identity.json"), join(former, "identity.json"))
    await agent.lose()
    expect(await agent.spawn({ ROOST_RECOVERY_CODE: agent.code }).exited).toBe(1)
    await agent.launch({ ROOST_RECOVERY_CODE: code })
    await agent.converged()
    expect(recovery.line).toContain((await pinned()).daily)

    const { enroll_token } = await hub.ok("POST", `${agent.path}/enroll-token`)
    const stale = roost(["agent", "--data-dir", former, "--enroll-token", enroll_token])
    expect([await stale.exited, stale.output]).toEqual([1, expect.stringContaining("out of date")])
  })

  it("restores from the backup server's own listing, on a simulator of Proxmox", { timeout: 240_000 }, async () => {
    const proxmox = await startProxmox()
    try {
      await using agent = await Agent.enroll(hub, { flags: ["--orchestrator", "proxmox"], env: proxmox.env })
      const project = await notesProject(hub, { host_id: agent.id })
      const ada = await signUp(project, "ada")
      await agent.backUp()
      await agent.lose()
      proxmox.loseContainers()
      rmSync(join(hub.dataDir, "blobs/hosts", agent.id, "projects"), { recursive: true })
      await agent.launch({ ROOST_RECOVERY_CODE: agent.code })
      await agent.reports(({ report }) => report.instances[0]?.status === "stopped")
      expect([await bodiesSeenBy(ada.client), agent.command.output]).toEqual([
        ["ada's"],
        expect.stringContaining("Restored"),
      ])
    } finally {
      await proxmox.destroy()
    }
  })

  it.runIf(hasChromium())("shows hosts, drift and signatures in the dashboard, and a diff before an edit", async () => {
    await using browser = await launchChromium()
    await using agent = await Agent.enroll(hub)
    await using dashboard = await Dashboard.open(browser, hub, { token: hub.token })
    await dashboard.go(`/orgs/${hub.org.id}`)
    await dashboard.through("New project", { Name: "till", Host: [agent.name] }, "Create project")
    await dashboard.click("Done")
    await dashboard.section("Hosts")
    await dashboard.through("Add host", { Name: "Cellar" }, "Add host")
    await dashboard.sees("--enroll-token roost_enroll_")
    await dashboard.click("Done")
    await dashboard.page.getByRole("link", { name: agent.name }).click()
    await dashboard.through("Edit till", { "Volume size, in bytes": "2000000" }, "Review changes")
    await dashboard.sees("Destructive", "[role=dialog]")
    await dashboard.click("Apply")
    await dashboard.sees("What the host has yet to do")
    await dashboard.sees("Pending signature")
    await dashboard.expectAccessible()
    await dashboard.go("/admin/hosts")
    await dashboard.sees('Shrink the volume of "till"')
    await dashboard.expectAccessible()
    await dashboard.page
      .getByRole("row", { name: /"till"/ })
      .getByRole("button", { name: "Decline" })
      .click()
    await until(async () => (await agent.requests())[0].status === "rejected")
  })
})

it.runIf(hasPostgres)(
  "serves a host's project through any hub of a cluster, and follows its tunnel to another",
  async () => {
    const url = await createDatabase(inject("postgresUrl"))
    const cluster = await Cluster.start([url, url], { flags: ["--public-url", "http://localhost"] })
    try {
      const [a, b] = cluster.hubs
      await a.ok("POST", "/templates", backendTemplate)
      let target = a
      await using balancer = createServer((socket) =>
        pipeline(socket, connect(target.port, "127.0.0.1"), socket, () => {}),
      )
      await once(balancer.listen(0, "127.0.0.1"), "listening")
      await using agent = await Agent.enroll(b, { hubPort: balancer.address().port })
      const project = await b.project({ template: "backend", host_id: agent.id })
      await until(async () => (await project.refresh()).hub_id === a.id)
      const { pid } = (await project.send("/")).json
      expect(isAlive(pid)).toBe(true)
      target = b
      await a.stop("SIGKILL")
      await until(async () => (await project.refresh()).hub_id === b.id)
      expect((await project.send("/")).json.pid).toBe(pid)
    } finally {
      await cluster.destroy()
    }
  },
)
