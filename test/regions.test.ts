import { once } from "node:events"
import { existsSync } from "node:fs"
import { afterAll, beforeAll, describe, expect, inject, it } from "vitest"
import { WebSocket } from "ws"
import { admin, Hub, roost, unique } from "./support/Hub.ts"
import { Ledger } from "./support/ledger.ts"
import { send, until } from "./support/net.ts"
import { bodiesSeenBy, notesProject, signUp } from "./support/notes.ts"
import { createDatabase } from "./support/postgres.ts"
import { joinRegion } from "./support/regions.ts"
import { Shell } from "./support/Shell.ts"
import { hasPostgres } from "./support/stores.ts"
import { teammate } from "./support/team.ts"

describe("two regions and a coordinator", { timeout: 120_000 }, () => {
  let coordinator, eu, us

  beforeAll(async () => {
    coordinator = await Hub.start({ flags: ["--region", "home"] })
    const databaseUrl = hasPostgres ? await createDatabase(inject("postgresUrl")) : undefined
    ;[eu, us] = await Promise.all([joinRegion(coordinator, "eu", { databaseUrl }), joinRegion(coordinator, "us")])
  })
  afterAll(() => Promise.all([coordinator, eu, us].map((hub) => hub?.destroy())))

  const slugsAt = async (hub, query = "", token = hub.token) =>
    (await hub.ok("GET", `/projects${query}`, undefined, token)).items.map(({ slug }) => slug)

  it("make a project in the region that it asks for, and route to it from everywhere", async () => {
    expect((await coordinator.ok("GET", "/regions")).items).toMatchObject([
      { name: "eu", status: "up" },
      { name: "us", status: "up" },
    ])
    const project = await notesProject(coordinator, { region: "eu" })
    expect(project.region).toBe("eu")
    for (const { port } of [eu, coordinator, us]) {
      const name = `at${port}`
      const user = await signUp(
        Object.assign(project, { path_url: `http://127.0.0.1:${port}/p/${project.slug}` }),
        name,
      )
      expect(await bodiesSeenBy(user.client)).toEqual([`${name}'s`])
    }
    const backupId = await project.backUp()
    expect((await coordinator.api("GET", project.at(`backups/${backupId}/download`))).bytes.length).toBeGreaterThan(
      4096,
    )

    const echo = await us.backend()
    const socket = new WebSocket(`ws://127.0.0.1:${coordinator.port}/`, { headers: { host: echo.host } })
    await once(socket, "open")
    socket.send("hello")
    expect(String((await once(socket, "message"))[0])).toBe("hello")
    socket.close()

    const own = await coordinator.project()
    const { next_cursor } = await coordinator.ok("GET", "/projects?limit=2")
    expect([await slugsAt(coordinator, "?limit=2"), await slugsAt(coordinator, `?cursor=${next_cursor}`)]).toEqual([
      [project.slug, echo.slug],
      [own.slug],
    ])
    for (const { port } of [eu, coordinator])
      expect((await send({ port, path: "/p/nobody/" })).json.code).toBe("project_not_found")
  })

  it("give a slug to one project alone", async () => {
    const slug = unique("taken")
    const creates = [eu, us, coordinator].map((hub) =>
      hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "x", slug }),
    )
    expect((await Promise.all(creates)).map(({ status }) => status).toSorted((a, b) => a - b)).toEqual([201, 409, 409])
    for (const hub of [eu, us, coordinator])
      expect((await hub.api("PATCH", (await hub.project()).path, { slug })).json.code).toBe("slug_taken")
  })

  it("have one account for all, whose roles, keys and blocks hold in each", async () => {
    coordinator.org = eu.org = await eu.ok("POST", "/orgs", { name: "Made in a region" })
    const project = await eu.project()
    const viewer = await teammate(coordinator, "member", project, "viewer")
    const token = await eu.login({ email: viewer.email, password: viewer.password })
    expect([await slugsAt(eu, "", token), await slugsAt(coordinator, "", token)]).toEqual([
      [project.slug],
      [project.slug],
    ])
    expect((await coordinator.api("PATCH", project.path, { name: "x" }, token)).status).toBe(403)

    const key = await coordinator.ok("POST", "/user/keys", { name: "ci", scopes: ["read"], project_id: project.id })
    expect((await eu.api("GET", project.path, undefined, key.token)).status).toBe(200)
    await coordinator.ok("DELETE", `/user/keys/${key.id}`)
    await coordinator.ok("DELETE", `/orgs/${eu.org.id}/members/${viewer.id}`)
    expect([
      (await eu.api("GET", project.path, undefined, key.token)).status,
      (await eu.api("GET", project.path, undefined, token)).status,
    ]).toEqual([401, 404])

    const origin = `http://127.0.0.1:${eu.port}`
    const login = await send({
      port: eu.port,
      method: "POST",
      path: "/api/v1/auth/login",
      headers: { origin },
      body: JSON.stringify(admin),
    })
    const cookie = login.headers["set-cookie"][0].split(";")[0]
    const asPage = (from) =>
      send({ port: eu.port, method: "PATCH", path: "/api/v1/user", headers: { cookie, origin: from }, body: "{}" })
    expect([(await asPage(origin)).status, (await asPage("http://shop.localhost")).status]).toEqual([200, 401])

    expect((await coordinator.api("DELETE", `/orgs/${eu.org.id}`)).json.code).toBe("org_not_empty")
    await coordinator.ok("POST", `/orgs/${eu.org.id}/block`, {})
    await until(async () => (await project.send("/")).json.code === "org_blocked")
    coordinator.org = eu.org = us.org
  })

  it("move a project between them under writes, with its keys and its members", async () => {
    const ledger = await Ledger.lite(coordinator, { region: "eu" })
    const { project } = ledger
    const developer = await teammate(coordinator, "member", project, "developer")
    await project.backUp()
    expect((await coordinator.api("POST", `${project.path}/move`, { region: "us" })).json.message).toContain(
      "drop_backups",
    )
    expect(
      (await coordinator.api("POST", `${project.path}/move`, { region: "moon", drop_backups: true })).json.fields
        .region,
    ).toContain("moon")

    using shell = Shell.of(coordinator)
    for (const region of ["us", "home", "eu"]) {
      await ledger.writingThrough(() => shell.ok(`projects move ${project.slug} --region ${region} --drop-backups`))
      expect(await coordinator.ok("GET", project.path, undefined, developer.token)).toMatchObject({
        region,
        my_role: "developer",
      })
      for (const hub of [eu, us]) await ledger.write(hub)
      await until(
        async () =>
          (await project.backups()).length === 1 &&
          (await coordinator.ok("GET", project.at("operations"))).items[0].finished_at,
      )
    }
    expect(await ledger.read()).toEqual(ledger.acknowledged)
    const hasVolume = (hub) => existsSync(project.volume.replace(coordinator.dataDir, hub.dataDir))
    expect([eu, us, coordinator].map(hasVolume)).toEqual([true, false, false])
  })

  it("go on serving and waking while the coordinator is down, and say what they cannot do", async () => {
    const ledger = await Ledger.lite(eu)
    await ledger.writingThrough(() => coordinator.stop("SIGKILL"))
    await eu.ok("POST", `/instances/${ledger.project.instance_id}/stop`)
    await ledger.write()
    expect((await eu.api("POST", `/orgs/${eu.org.id}/projects`, { name: "new" })).json.code).toBe("coordinator_down")
    expect((await eu.api("POST", "/auth/login", admin, null)).json.code).toBe("coordinator_down")
    using shell = Shell.of(eu)
    expect(await shell.ok("projects list")).toContain(ledger.project.slug)
    await eu.restart()
    await ledger.write()

    await coordinator.launch()
    await ledger.write(coordinator)
    expect(await ledger.read()).toEqual(ledger.acknowledged)
  })

  it("say so when a region is down, and refuse a store or a token that does not belong", async () => {
    const project = await us.project()
    const trail = await coordinator.ok("GET", `/orgs/${project.org_id}/audit?project_id=${project.id}`)
    expect(trail.items.map(({ action }) => action)).toContain("project.created")
    await us.stop()
    expect((await project.send("/", { port: coordinator.port })).json.code).toBe("region_down")
    expect((await coordinator.api("GET", "/projects")).headers["unreachable-regions"]).toBe("us")
    using shell = Shell.of(coordinator)
    expect(await shell.run("projects list")).toMatchObject({ code: 0, stderr: expect.stringContaining("left out: us") })
    expect(await shell.run(`projects get ${project.slug}`)).toMatchObject({
      code: 7,
      stderr: expect.stringContaining("does not answer"),
    })

    const alone = roost(["serve", "--port", "0", "--data-dir", us.dataDir])
    expect([await alone.exited, alone.output]).toEqual([1, expect.stringContaining('is the region "us"')])
    await coordinator.ok("DELETE", "/regions/us?confirm=us")
    await us.launch()
    expect((await us.api("GET", "/projects")).json.message).toContain("refuses this hub")
  })
})
