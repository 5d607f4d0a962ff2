import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { until } from "../packages/runtime/test/support/engines.ts"
import { Dashboard, hasChromium, launchChromium } from "./support/Dashboard.ts"
import { Hub } from "./support/Hub.ts"
import { notesProject, signUp } from "./support/notes.ts"
import { keyOf, teammate } from "./support/team.ts"

describe("a project's Studio", () => {
  let hub, project, viewer
  afterAll(() => hub.destroy())
  beforeAll(async () => {
    hub = await Hub.start()
    project = await notesProject(hub)
    await signUp(project, "ada")
    await project.migrate(
      "0002_news",
      "create table news (id serial primary key, title text); insert into news (title) values ('Open to all')",
    )
    viewer = await teammate(hub, "member", project, "viewer")
  })

  const linkFor = async (token, of = project) => (await hub.ok("POST", of.at("admin-link"), undefined, token)).url
  const call = (token, path, options = {}) =>
    project.send(`/_/api${path}`, {
      ...options,
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    })
  const redeem = (link) => call(new URL(link).hash.slice(1), "/session", { method: "POST" })
  const sessionOf = async (token) => (await redeem(await linkFor(token))).json.token

  it("is entered once with a link for that project, and with nothing else", async () => {
    const [link, foreign] = [await linkFor(hub.token), await linkFor(hub.token, await hub.project())]
    const linkToken = new URL(link).hash.slice(1)
    const { publishable_key, secret_key } = await project.keys()
    for (const token of ["", publishable_key, secret_key, linkToken, (await signUp(project, "bob")).token])
      for (const path of ["/_system/introspect", "/rest/v1/news"]) expect((await call(token, path)).status).toBe(401)
    expect([(await redeem(foreign)).status, (await redeem(link)).status, (await redeem(link)).status]).toEqual([
      401, 200, 401,
    ])
    const session = await sessionOf(hub.token)
    expect(
      (
        await project.send("/rest/v1/news", {
          headers: { apikey: publishable_key, authorization: `Bearer ${session}` },
        })
      ).status,
    ).toBe(401)
    for (const path of ["/_system/config", "/auth/v1/user", "/rest/v1/../../_system/config"])
      expect((await call(session, path)).status).toBe(404)
  })

  it("shows a viewer, and an owner's key that may only read, what anyone may see, and lets them change nothing", async () => {
    const reading = await keyOf(hub, hub, { scopes: ["read"] })
    for (const token of [viewer.token, reading.token]) {
      const session = await sessionOf(token)
      expect([(await call(session, "/rest/v1/notes")).json, (await call(session, "/rest/v1/news")).json]).toEqual([
        [],
        [{ id: 1, title: "Open to all" }],
      ])
      expect((await call(session, "/rest/v1/news", { method: "POST", body: "{}" })).status).toBe(403)
    }
  })

  it.runIf(hasChromium())("opens from the dashboard and edits a row, beside the page for auth settings", async () => {
    await using browser = await launchChromium()
    const dashboard = await Dashboard.open(browser, hub, { token: hub.token })
    await dashboard.go(`/projects/${project.slug}/auth`)
    await dashboard.page.getByLabel("Site URL").fill("https://app.example.com")
    await dashboard.click("Save")
    await dashboard.page.getByLabel("Google client id").fill("the-id")
    await dashboard.page.getByLabel("Google client secret").fill("the-secret")
    await dashboard.click("Save Google")
    await dashboard.page.getByRole("button", { name: "Turn Google off" }).waitFor()
    expect(await hub.ok("GET", project.at("auth"))).toMatchObject({
      site_url: "https://app.example.com",
      google: { client_id: "the-id" },
    })

    await dashboard.section("Overview")
    const opening = dashboard.context.waitForEvent("page")
    const problems = []
    dashboard.context.on("console", (message) => message.type() === "error" && problems.push(message.text()))
    await dashboard.click("Open project dashboard")
    const studio = await opening
    await studio.getByText("notes", { exact: true }).click()
    await studio.getByText("ada's").waitFor()
    await studio.reload()
    await studio.getByText("ada's").dblclick()
    await studio.keyboard.press("Control+A")
    await studio.keyboard.type("edited")
    await studio.keyboard.press("Enter")
    await until(async () => (await hub.ok("POST", project.at("query"), { sql: "select body from notes" })).rows[0]).is([
      "edited",
    ])
    expect([studio.url(), problems, dashboard.errors]).toEqual([`${project.url}/_/editor/public.notes`, [], []])

    const stranger = await dashboard.context.newPage()
    await stranger.goto(`${project.url}/_/`)
    expect(await stranger.getByRole("alert").textContent()).toContain("from the hub's dashboard")
  })
})
