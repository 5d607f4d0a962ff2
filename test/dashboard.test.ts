import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { Dashboard, hasChromium, launchChromium } from "./support/Dashboard.ts"
import { admin, Hub } from "./support/Hub.ts"
import { until } from "./support/net.ts"
import { mailedLink } from "./support/Shell.ts"
import { repository } from "./support/tools.ts"

const markup = '<img src=x onerror="console.error(1)">'

describe.runIf(hasChromium())("the dashboard", () => {
  let browser
  beforeAll(async () => (browser = await launchChromium()))
  afterAll(() => browser.close())

  it("takes a new hub from its setup to a project's deletion", { timeout: 240_000 }, async () => {
    await using hub = new Hub({ env: {}, args: ["--no-hello"] })
    await hub.launch()
    await using owner = await Dashboard.open(browser, hub)
    const { page } = owner
    const isShown = (state) => owner.sees(state, "header")

    await page.goto("/")
    await owner.sees("This hub has no owner yet")
    await page.goto(await mailedLink(hub, "setup", 0))
    await owner.submit({ "Email address": admin.email, "New password": admin.password }, "Create account")
    await owner.sees("You are in no org yet")
    await owner.through("New org", { Name: "Acme" }, "Create org")
    await owner.sees("There is no project")

    await owner.through("New project", { Name: "Shop" }, "Create project")
    const snippet = await page.getByRole("group", { name: "the snippet" }).locator("pre").textContent()
    const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "--eval", snippet], {
      cwd: repository,
    })
    expect(stdout).toContain("email: 'ada@example.com'")
    await owner.front.getByRole("link", { name: "Shop" }).click()

    const runSql = async (sql, outcome) => {
      await owner.section("SQL editor")
      await owner.runSql(sql)
      await owner.sees(outcome, "[aria-live]")
    }
    await runSql(
      `create table notes (id int primary key, body text); insert into notes values (1, '${markup}')`,
      "in the history",
    )
    await runSql("select body from notes", markup)
    await runSql("select 1; select 2", "one query at a time")
    await runSql("explain select 1", "can only SELECT")
    // The browser reports every refusal itself.
    expect(owner.errors.splice(0)).toEqual([expect.stringContaining("status of 400")])
    await owner.runSql("-- a /* b\n/* c /* d */ */;")
    await page.getByRole("button", { name: "Run", exact: true, disabled: true }).waitFor()
    await runSql("table notes", markup)
    await owner.section("Migrations")
    await owner.sees("_dashboard")
    expect(await page.locator("main").getByText("_dashboard").count()).toBe(1)

    await owner.section("Settings")
    await owner.submit({ "Idle time in seconds": "1" }, "Save sleep settings")
    await owner.section("Tables")
    await owner.sees(markup, "table")
    await isShown("Asleep")
    await owner.section("Overview")
    hub.token = await hub.login(admin)
    const project = await hub.projectById((await hub.ok("GET", "/projects")).items[0].id)
    const hold = await hub.ok("POST", project.at("holds"), { seconds: 60 })
    await isShown("Running")
    await hub.ok("DELETE", project.at(`holds/${hold.id}`))
    await isShown("Asleep")

    await owner.section("Backups")
    await owner.click("Back up now")
    await owner.sees("Backup finished.")
    await runSql("delete from notes", "1 row changed.")
    await owner.section("Backups")
    await owner.through("Restore", {}, "Restore")
    await owner.sees("Restore finished.")
    await owner.sees("Safety", "table")
    await owner.section("Tables")
    await owner.sees(markup, "table")

    await page.getByRole("link", { name: "Acme" }).click()
    await owner.sees("calls this hour")
    await owner.section("Members")
    const offset = hub.command.output.length
    await owner.through("Invite", { "Email address": "vera@example.com" }, "Send invitation")
    {
      await using viewer = await Dashboard.open(browser, hub)
      await viewer.page.goto(await mailedLink(hub, "invitation", offset))
      await viewer.submit({ "New password": "vera's password" }, "Join the org")
      await viewer.sees("There is no project")
      await owner.sees("vera@example.com", "table[aria-label=Members]")
      const roles = async () => (await hub.ok("GET", `/orgs/${project.org_id}/members`)).items.map(({ role }) => role)
      const picker = page.getByLabel("Role of vera@example.com", { exact: true })
      await picker.press("ArrowUp")
      await owner.holds("Role of vera@example.com", "admin")
      expect(await roles()).toEqual(["owner", "member"])
      await owner.click("Save the role of vera@example.com")
      await owner.sees("vera@example.com is now admin.")
      expect(await roles()).toEqual(["owner", "admin"])
      await picker.press("ArrowDown")
      await owner.click("Save the role of vera@example.com")
      await owner.sees("vera@example.com is now member.")

      await owner.go("/projects/shop/members")
      await owner.through("Add member", { "Email address": "vera@example.com", Role: ["viewer"] }, "Add")
      await viewer.page.getByRole("link", { name: "Shop" }).click()
      await viewer.sees("Publishable key")

      const sections = await viewer.page.getByRole("navigation").getByRole("link").allTextContents()
      expect(sections).toEqual([
        "Overview",
        "Metrics",
        "Logs",
        "Migrations",
        "Authentication",
        "Functions",
        "Sandboxes",
        "Domains",
        "Secrets",
        "Backups",
        "Members",
        "Settings",
      ])
      const controls = []
      for (const name of sections) {
        await viewer.section(name)
        const enabled = viewer.page.locator("main :is(button, input, select, textarea):enabled")
        controls.push(...(await enabled.evaluateAll((all) => all.map((it) => it.ariaLabel ?? it.textContent))))
      }
      expect(controls.filter((name) => !name.startsWith("Copy "))).toEqual([
        "Open project dashboard ",
        "Time range",
        "Filter lines",
        "Pause",
        "Download types",
        "Functions",
        "Triggers",
        "Queues",
        "Workflows",
      ])
      expect(controls).not.toContain("Copy Secret key")
    }

    await owner.section("Settings")
    await owner.through("Delete", { "Type Shop to confirm": "shop" }, "Delete project")
    await owner.sees("Must be the project's name, exactly")
    await owner.submit({ "Type Shop to confirm": "Shop" }, "Delete project")
    await owner.sees("There is no project")
    expect((await hub.ok("GET", "/projects")).items).toEqual([])
  })

  describe("of a hub in use", () => {
    let hub, shop, backend
    beforeAll(async () => {
      hub = await Hub.start({ flags: ["--signup", "open"] })
      await hub.ok("PATCH", `/orgs/${hub.org.id}`, { name: `Acme ${markup}` })
      shop = await hub.project({ name: "Shop" })
      backend = await hub.backend({ name: markup, template: { admin_path: "/admin?token={token}" } })
      await shop.migrate(
        "0001_notes",
        "create table notes (id int primary key, body text); insert into notes values (1, 'a')",
      )
      await shop.send("/")
      await shop.backUp()
      await hub.ok("POST", shop.at("domains"), { pattern: "shop.example.com" })
      await hub.ok("POST", `/orgs/${hub.org.id}/secrets`, { name: "TOKEN", value: "x", project_ids: [shop.id] })
    })
    afterAll(() => hub.destroy())

    const signedIn = (options) => Dashboard.open(browser, hub, { token: hub.token, ...options })

    it.each([
      ["light", 1280],
      ["dark", 375],
    ])(
      "has no serious fault of accessibility, and fits, in the %s theme at %d pixels",
      { timeout: 240_000 },
      async (colorScheme, width) => {
        await using dashboard = await signedIn({ colorScheme, viewport: { width, height: 800 } })
        const check = async () => {
          await dashboard.expectAccessible()
          expect(
            await dashboard.page.evaluate(() => [location.pathname, document.documentElement.scrollWidth]),
          ).toEqual([expect.any(String), width])
        }
        for (const start of [`/orgs/${hub.org.id}`, "/projects/shop", "/admin"]) {
          await dashboard.go(start)
          for (const name of await dashboard.page.getByRole("navigation").getByRole("link").allTextContents()) {
            await (name === "API reference" ? dashboard.go("/reference") : dashboard.section(name))
            await check()
          }
        }
        for (const path of ["/login", "/account"]) {
          await dashboard.go(path)
          await check()
        }
        await dashboard.click("New key")
        await check()
      },
    )

    it("loads less than 250 KB at first, under a strict policy", async () => {
      await using dashboard = await signedIn()
      await dashboard.go("/")
      await dashboard.sees("calls this hour")
      const entries = await dashboard.page.evaluate(() => performance.getEntries().map((entry) => entry.toJSON()))
      const files = entries.filter(({ name, encodedBodySize }) => encodedBodySize > 0 && !name.includes("/api/"))
      expect(files.length).toBeGreaterThan(2)
      expect(files.reduce((sum, { encodedBodySize }) => sum + encodedBodySize, 0)).toBeLessThan(250_000)
      const policy = (await dashboard.page.reload()).headers()["content-security-policy"]
      expect([policy.startsWith("default-src 'none'"), /unsafe-/.test(policy)]).toEqual([true, false])
    })

    it("shows names and logs that hold HTML as text, and follows a log", async () => {
      await using dashboard = await signedIn()
      await dashboard.go(`/projects/${backend.slug}/logs`)
      await backend.send(`/say?text=${encodeURIComponent(markup)}`)
      await dashboard.sees(markup, "[role=log]")
      await dashboard.sees(`Acme ${markup}`, "header")
      expect(await dashboard.page.locator("img[src=x]").count()).toBe(0)
    })

    it("finds a project among many, and follows an old slug", async () => {
      for (let index = 0; index < 30; index++) await hub.project({ name: `Client ${index}` })
      const renamed = await hub.project({ name: "100% cotton", slug: "before" })
      await hub.ok("PATCH", renamed.path, { slug: "after" })
      await using dashboard = await signedIn()
      await dashboard.go(`/orgs/${hub.org.id}`)
      const cards = dashboard.page.locator("main li h2")
      expect(await cards.count()).toBe(24)
      await dashboard.click("Show more")
      await dashboard.sees("100% cotton")
      await dashboard.page.getByLabel("Find a project").fill("0%")
      await until(async () => (await cards.count()) === 1)
      await dashboard.go("/projects/before/backups")
      await dashboard.page.waitForURL("**/_/projects/after/backups")
    })

    it("follows settings changed elsewhere, saves only what was edited, and takes an old slug back", async () => {
      const project = await hub.project({ name: "Stall", visibility: "org" })
      await using dashboard = await signedIn()
      const { page } = dashboard
      await dashboard.go("/projects/stall/settings")
      await page.getByLabel("Name", { exact: true }).fill("Kiosk")
      await hub.ok("PATCH", project.path, { visibility: "private", passive: { paths: ["/ping"] } })
      await dashboard.holds("Paths", "/ping")
      expect(await page.getByLabel("Everyone in the org can see it").isChecked()).toBe(false)
      const [request] = await Promise.all([
        page.waitForRequest((it) => it.method() === "PATCH"),
        dashboard.click("Save"),
      ])
      expect(request.postDataJSON()).toEqual({ name: "Kiosk" })
      await dashboard.submit({ "Status while asleep": "202" }, "Save passive requests")

      for (const slug of ["kiosk", "stall"]) {
        await until(async () => (await page.locator("button[aria-busy=true]").count()) === 0)
        await dashboard.submit({ Slug: slug }, "Save")
        await page.waitForURL(`**/_/projects/${slug}/settings`)
      }
      expect(await hub.ok("GET", project.path)).toMatchObject({
        name: "Kiosk",
        visibility: "private",
        passive: { paths: ["/ping"], status: 202 },
      })

      await dashboard.section("Backups")
      const schedule = await page.getByLabel("When", { exact: true }).inputValue()
      await dashboard.submit({ When: "" }, "Save schedule")
      await dashboard.holds("When", schedule)
    })

    it("asks before an import replaces another project's secret, and keeps its profile", async () => {
      const secrets = `/orgs/${hub.org.id}/secrets`
      const stored = async () => (await hub.ok("GET", secrets)).items.filter(({ name }) => name.startsWith("PAY_"))
      const before = await hub.ok("POST", secrets, {
        name: "PAY_KEY",
        value: "x",
        profile: "agent",
        project_ids: [backend.id],
      })
      await using dashboard = await signedIn()
      await dashboard.go("/projects/shop/secrets")
      await dashboard.through("Import .env", { "The file's text": "export PAY_KEY=y\nPAY_URL=z" }, "Import")
      await dashboard.sees("Other projects have PAY_KEY too")
      expect(await stored()).toEqual([before])
      await dashboard.front.getByLabel("Replace PAY_KEY for the other projects too").check()
      await dashboard.click("Import")
      await dashboard.sees("Imported.")
      expect((await stored()).map(({ profile }) => profile)).toEqual(["agent", "runtime"])

      await dashboard.through("Revoke PAY_URL", {}, "Revoke")
      await dashboard.page.locator("main:focus").waitFor()
    })

    it("pages through large rows without skipping any", async () => {
      const query = (sql) => hub.ok("POST", shop.at("query"), { sql })
      await shop.migrate("0002_large", "create table large (id int primary key, body text)")
      await query(`insert into large values (1, '${"x".repeat(400_000)}')`)
      for (const count of [1, 2, 4, 8]) await query(`insert into large select id + ${count}, body from large`)
      await using dashboard = await signedIn()
      await dashboard.go("/projects/shop/tables")
      await dashboard.page.getByLabel("Table", { exact: true }).selectOption("large")
      const ids = []
      while (true) {
        await dashboard.sees(`Rows ${ids.length + 1} to`)
        ids.push(...(await dashboard.page.locator("tbody td:first-child").allTextContents()))
        if (ids.length >= 16) break
        await dashboard.sees("cut short")
        await dashboard.click("Next")
      }
      expect(ids).toEqual(Array.from({ length: 16 }, (_, index) => String(index + 1)))
      await dashboard.click("Previous")
      await dashboard.sees("cut short")
    })

    it("edits, tests, routes, schedules and rolls back a function, and shows its runs as a tree", async () => {
      await hub.ok("POST", shop.at("functions"), { name: "child", source: "export default () => 'from the child'" })
      await hub.ok("POST", shop.at("functions"), { name: "lib/a", kind: "module", source: "export const a = 1" })
      await using dashboard = await signedIn()
      const { page } = dashboard
      await dashboard.go("/projects/shop/functions")
      await page.getByRole("link", { name: "lib/a" }).click()
      await dashboard.sees("export const a = 1")
      await dashboard.go("/projects/shop/functions")
      await dashboard.through("New function", { Name: "greet" }, "Create")
      const type = async (text) => {
        await page.getByRole("textbox", { name: "Source" }).press("Control+a")
        await page.keyboard.insertText(text)
      }
      await type('export default async (ctx) => { const kv = ctx.kv.collection(f("a")); await kv')
      await page.keyboard.type(".inc")
      await page.getByRole("option", { name: /^increment/ }).waitFor()
      await page.keyboard.press("Control+Enter")
      await dashboard.sees("line 1, column")
      expect(dashboard.errors.splice(0)).toEqual([expect.stringContaining("status of 400")])

      await type(
        `export default async (ctx) => (ctx.log.info(ctx.request.body.text), (await ctx.invoke("child")).body)`,
      )
      await dashboard.submit({ Body: JSON.stringify({ text: markup }) }, "Run")
      await dashboard.sees("from the child", "[aria-label=Answer]")
      await dashboard.sees(markup, "[aria-label=Log]")
      await dashboard.click("Save")
      await dashboard.sees("Saved as version 2.")
      await dashboard.expectAccessible()
      await dashboard.click("Runs")
      await page.getByRole("button", { name: /^Show the run/ }).click()
      await page.getByRole("list", { name: "Call tree" }).getByRole("button", { name: "child" }).click()
      await dashboard.sees("from the child", "[aria-label=Response]")
      await dashboard.expectAccessible()
      await dashboard.click("Close")

      await dashboard.click("Routes")
      await dashboard.through("Add route", { Path: "/hi/:name" }, "Add")
      await dashboard.sees("/hi/:name", "table")
      await dashboard.click("Triggers")
      await dashboard.through("Add trigger", { Schedule: "0 0 1 1 *" }, "Add")
      await dashboard.sees("0 0 1 1 *", "table")
      await dashboard.click("Versions")
      await dashboard.through("Restore version 1", {}, "Roll back")
      await dashboard.sees("3 (current)")
      await dashboard.click("Settings")
      await page.getByLabel("http", { exact: true }).uncheck()
      await dashboard.submit({ "Timeout in seconds": "5" }, "Save")
      await dashboard.sees(/^Saved\.$/)
      expect(await hub.ok("GET", shop.at("functions/greet"))).toMatchObject({
        timeout_seconds: 5,
        services: expect.not.arrayContaining(["http"]),
      })
      expect((await shop.send("/hi/ann")).json).toEqual({ message: "Hello" })
    })

    it("feeds a queue, replays a dead letter, and draws a workflow and its run", async () => {
      const source =
        "export default (ctx) => { if (ctx.request.body?.bad) throw new Error(ctx.request.body.bad); return { n: 1 } }"
      await hub.ok("POST", shop.at("functions"), { name: "work", source })
      await using dashboard = await signedIn()
      const { page } = dashboard
      await dashboard.go("/projects/shop/functions")
      await dashboard.click("Triggers")
      await dashboard.through(
        "Add trigger",
        { Function: ["work"], Kind: ["queue"], Queue: "jobs", Attempts: "1" },
        "Add",
      )
      await dashboard.sees("jobs", "table")
      await dashboard.click("Queues")
      await dashboard.through("Send a message", { Queue: "jobs", Message: JSON.stringify({ bad: markup }) }, "Send")
      const letters = async () => (await hub.ok("GET", shop.at("dead-letters"))).items.map(({ id }) => id)
      await expect.poll(letters, { timeout: 30_000 }).toEqual(["1"])
      await dashboard.click("Refresh")
      await dashboard.sees(markup, "table")
      await dashboard.expectAccessible()
      await dashboard.click("Replay")
      await expect.poll(letters, { timeout: 30_000 }).toEqual(["2"])

      await dashboard.click("Workflows")
      await dashboard.through("New workflow", { Name: "flow", "Its first step": ["work"] }, "Create")
      await page.getByRole("textbox", { name: "Source" }).press("Control+a")
      await page.keyboard.insertText(
        "steps:\n  a: { function: work }\n  b: { function: work, if: false }\n  c: { function: work, needs: [a, b] }",
      )
      await dashboard.click("Save")
      await dashboard.sees("Saved as version 2.")
      await dashboard.through("Start a run", {}, "Start")
      await expect
        .poll(() => page.locator("[aria-label=Graph] title").allTextContents(), { timeout: 30_000 })
        .toEqual(["a: Succeeded", "b: Skipped, after a, on a condition", "c: Succeeded, after a and b"])
      await dashboard.expectAccessible()
    })

    it("shows what the API says of a field under that field", async () => {
      await using dashboard = await signedIn()
      await dashboard.go(`/orgs/${hub.org.id}/alerts`)
      await dashboard.through("Add webhook", { URL: `http://127.0.0.1:${hub.port}/` }, "Add")
      const field = dashboard.page.locator("input[aria-invalid=true]:focus")
      expect(
        await dashboard.page.locator(`[id="${await field.getAttribute("aria-describedby")}"]`).textContent(),
      ).toContain("not public")
      // The browser reports every refusal itself.
      expect(dashboard.errors.splice(0)).toEqual([expect.stringContaining("status of 400")])
    })

    it("opens a backend's admin page with a token that works once, and for that project alone", async () => {
      await using dashboard = await signedIn()
      await dashboard.go(`/projects/${backend.slug}`)
      const [tab] = await Promise.all([
        dashboard.context.waitForEvent("page"),
        dashboard.click("Open project dashboard"),
      ])
      await tab.waitForURL(/admin\?token=/)
      const token = new URL(tab.url()).searchParams.get("token")
      const redeem = async ({ id }) =>
        (await hub.api("POST", "/auth/admin-token/confirm", { project_id: id, token }, null)).json
      expect(await tab.evaluate(() => window.opener)).toBeNull()
      expect([await redeem(shop), await redeem(backend), await redeem(backend)]).toMatchObject([
        { code: "invalid_token" },
        { email: admin.email, role: "owner" },
        { code: "invalid_token" },
      ])
    })

    it("signs up, logs out, resets a password and logs in by mail, by keyboard too", async () => {
      await using dashboard = await Dashboard.open(browser, hub)
      const { page } = dashboard
      const email = "newcomer@example.com"
      const byMail = async (link, purpose, fields, button) => {
        const offset = hub.command.output.length
        await page.getByRole("link", { name: link }).click()
        await page.getByRole("button", { name: "Mail me a link" }).waitFor()
        await dashboard.submit({ "Email address": email }, "Mail me a link")
        await dashboard.sees("Check your mail")
        await page.goto(await mailedLink(hub, purpose, offset))
        await dashboard.submit(fields, button)
        await dashboard.sees("You are in no org yet")
        await page.getByRole("button", { name: "Your account" }).press("Enter")
        await page.getByRole("menuitem", { name: "Log out" }).press("Enter")
        await dashboard.sees("Log in to Roost", "h1")
      }
      await dashboard.go("/login")
      await byMail("Sign up", "signup", { "New password": "a first password" }, "Create account")
      await byMail("Forgot your password?", "password-reset", { "New password": "a second password" }, "Save password")
      await byMail("Mail me a link", "magic-link", {}, "Log in")

      await dashboard.go("/account")
      await page.locator("input[name=email]:focus").waitFor()
      await page.keyboard.type(email)
      await page.keyboard.press("Tab")
      await page.keyboard.type("a second password")
      await page.keyboard.press("Enter")
      await dashboard.sees("Your account", "h1")
      await dashboard.submit(
        { "New password": "a third password", "Current password": "a second password" },
        "Save changes",
      )
      await dashboard.holds("New password", "")
      await dashboard.holds("Current password", "")
      await dashboard.through("New key", { Name: "CI" }, "Create key")
      await dashboard.sees(/^roost_key_[\w-]{20,}$/)
    })
  })
})
