import fc from "fast-check"
import { setTimeout } from "node:timers/promises"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { Dashboard, hasChromium, launchChromium } from "./support/Dashboard.ts"
import { adminEnv, Hub } from "./support/Hub.ts"
import { until } from "./support/net.ts"
import { mailedLink, Shell } from "./support/Shell.ts"
import { StripeSimulator } from "./support/simulators/stripe.ts"
import { describeOnEachStore, sqlite } from "./support/stores.ts"
import { teammate } from "./support/team.ts"

const orders = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item, index) => orders(items.toSpliced(index, 1)).map((rest) => [item, ...rest]))

let stripe
beforeAll(async () => (stripe = await StripeSimulator.start()))
afterAll(() => stripe.close())

const saasHub = ({ flags = [], ...options } = {}) =>
  Hub.start({ env: { ...adminEnv, ...stripe.env }, flags: ["--preset", "saas", ...flags], ...options })

/** A new org, which becomes the hub's own, and the steps of its owner. */
const customerOf = async (hub) => {
  hub.org = await hub.ok("POST", "/orgs", { name: "Customer" })
  const path = `/orgs/${hub.org.id}`
  const checkout = async (plan) => (await hub.ok("POST", `${path}/billing/checkout`, { plan })).url
  return {
    path,
    checkout,
    plan: async () => (await hub.ok("GET", path)).plan,
    billing: () => hub.ok("GET", `${path}/billing`),
    tell: async (event) => expect((await stripe.deliver(hub, event)).status).toBe(200),
    async subscribe() {
      const subscription = stripe.complete(await checkout("pro"))
      await this.tell(stripe.events.at(-1))
      return subscription
    },
  }
}

it("starts with billing off when it has no keys, says so, and still has its plans", async () => {
  await using hub = await saasHub({ env: adminEnv })
  expect(hub.command.output).toContain("Billing is off.")
  expect((await hub.ok("GET", "/auth/options")).signup).toBe("open")
  expect(await hub.ok("GET", `/orgs/${hub.org.id}/billing`)).toMatchObject({ is_enabled: false, plan: "free" })
  expect((await hub.api("POST", `/orgs/${hub.org.id}/billing/checkout`, { plan: "pro" })).json.code).toBe("billing_off")
  await hub.project()
  const second = await hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "second" })
  expect(second.json).toEqual({ code: "project_limit", message: expect.stringContaining("limit of 1 projects") })

  await hub.ok("PATCH", "/plans/free", { projects: 2 })
  await hub.restart()
  expect((await hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "second" })).status).toBe(201)
})

it.each([
  [["--require-card"], {}, "--require-card needs billing"],
  [[], { ROOST_STRIPE_SECRET_KEY: "sk_test_x" }, "ROOST_STRIPE_WEBHOOK_SECRET must be set"],
  [["--role", "api"], {}, "--role api needs --database-url"],
])("refuses to start with %j and %j", async (flags, env, message) => {
  using shell = new Shell(env)
  const { code, stderr } = await shell.run(["serve", "--preset", "saas", "--port", "0", ...flags])
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)])
})

describeOnEachStore("billing", (store) => {
  let hub
  beforeAll(async () => (hub = await saasHub({ databaseUrl: await store.createUrl() })))
  afterAll(() => hub.destroy())

  it("ends in the same plan for every order and repetition of a subscription's events", async () => {
    for (const [last, plan] of [
      ["active", "pro"],
      ["unpaid", "free"],
    ]) {
      for (const order of orders([0, 1, 2])) {
        const customer = await customerOf(hub)
        const subscription = stripe.complete(await customer.checkout("pro"))
        const events = [
          stripe.events.at(-1),
          stripe.update(subscription, { status: last === "active" ? "unpaid" : "past_due" }),
          stripe.update(subscription, { status: last }),
        ]
        const inOrder = order.map((index) => events[index])
        for (const event of [...inOrder, ...inOrder]) {
          await customer.tell(event)
          expect(await customer.plan()).toBe(plan)
        }
      }
    }
  })

  it("ends by the last state when events are late, repeated and at once while the subscription changes", async () => {
    const plans = { active: "pro", trialing: "pro", past_due: "pro", unpaid: "free", paused: "free", canceled: "free" }
    const step = fc.record({
      status: fc.constantFrom(...Object.keys(plans)),
      deliveries: fc.array(fc.nat(), { maxLength: 3 }),
    })
    const holds = fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 5 }), async (steps) => {
      const customer = await customerOf(hub)
      const subscription = stripe.complete(await customer.checkout("pro"), "incomplete")
      const events = [stripe.events.at(-1)]
      const inFlight = []
      for (const { status, deliveries } of steps) {
        events.push(stripe.update(subscription, { status }))
        inFlight.push(...deliveries.map((index) => customer.tell(events[index % events.length])))
        await Promise.race([...inFlight.slice(-1), setTimeout(5)])
      }
      await Promise.all([...inFlight, ...events.toReversed().map(customer.tell)])
      expect(await customer.plan()).toBe(plans[steps.at(-1).status])
    })
    await fc.assert(holds, { seed: 13, numRuns: 12 })
  })

  it("refuses a webhook that is forged, changed or old, and has one sent again that it could not act on", async () => {
    const customer = await customerOf(hub)
    stripe.complete(await customer.checkout("pro"))
    const event = stripe.events.at(-1)
    for (const fault of [
      { secret: "whsec_other" },
      { at: Math.floor(Date.now() / 1000) - 400 },
      { tamper: (body) => body.trim() },
      { tamper: () => "" },
    ])
      expect((await stripe.deliver(hub, event, fault)).status).toBe(400)
    stripe.isDown = true
    expect([(await stripe.deliver(hub, event)).status, await customer.plan()]).toEqual([503, "free"])
    stripe.isDown = false
    await customer.tell({ ...event, data: { object: { customer: "cus_of_another_product" } } })
    await customer.tell(event)
    expect(await customer.plan()).toBe("pro")
    expect(hub.command.output).not.toMatch(/sk_test|whsec_/)
  })

  it("sells one subscription by the seat, has seats follow members, and changes its plan", async () => {
    const customer = await customerOf(hub)
    const first = await teammate(hub, "member")
    const abandoned = await customer.checkout("pro")
    const subscription = await customer.subscribe()
    const [item] = subscription.items.data
    expect(() => stripe.complete(abandoned)).toThrow("expired")
    expect([item.quantity, item.price.unit_amount]).toEqual([2, 2000])
    expect((await hub.api("POST", `${customer.path}/billing/checkout`, { plan: "pro" })).json.code).toBe(
      "subscription_exists",
    )
    expect((await hub.api("DELETE", customer.path)).json.code).toBe("subscription_exists")

    await teammate(hub, "member")
    await until(() => item.quantity === 3)
    await hub.ok("DELETE", `/users/${first.id}`)
    await until(async () => item.quantity === 2 && (await customer.billing()).subscription.seats === 2)

    using shell = Shell.of(hub)
    await shell.ok("plans create team --seat-price-cents 5000")
    expect(await shell.json(`billing change-plan team --org ${hub.org.id} --yes`)).toMatchObject({
      plan: "team",
      has_card: true,
    })
    expect(item.price.unit_amount).toBe(5000)
    expect((await hub.ok("POST", `${customer.path}/billing/portal`)).url).toContain(subscription.customer)
  })

  it("leaves no second page open to be paid, after checkouts that race or the org's deletion", async () => {
    const customer = await customerOf(hub)
    const openPages = (...urls) =>
      stripe.all("checkout.session").filter(({ url, status }) => urls.includes(url) && status === "open").length
    stripe.beforeAnswer = () => setTimeout(30)
    expect(openPages(...(await Promise.all([1, 2, 3].map(() => customer.checkout("pro")))))).toBeLessThan(2)
    stripe.beforeAnswer = async () => {}
    const last = await customer.checkout("pro")
    await hub.ok("DELETE", customer.path)
    expect(openPages(last)).toBe(0)
  })

  it("keeps a plan that an unpaid subscription names", async () => {
    const customer = await customerOf(hub)
    await hub.ok("POST", "/plans", { name: "old", seat_price_cents: 100, currency: "eur" })
    stripe.complete(await customer.checkout("old"), "unpaid")
    await customer.tell(stripe.events.at(-1))
    await hub.ok("PATCH", "/plans/old", { seat_price_cents: null })
    expect((await hub.api("DELETE", "/plans/old")).json.code).toBe("plan_in_use")
  })

  it("links a refusal to the upgrade page, and resets usage with the period, through a restart too", async () => {
    const customer = await customerOf(hub)
    const upgrade_url = `http://localhost:${hub.port}/_${customer.path}/billing`
    const project = await hub.backend()
    for (const [method, path, body] of [
      ["POST", `${customer.path}/projects`, { name: "second" }],
      ["PATCH", project.path, { keep_alive: true }],
      ["PATCH", project.at("backup-policy"), { keep: 4 }],
    ])
      expect((await hub.api(method, path, body)).json).toMatchObject({ upgrade_url })

    const subscription = await customer.subscribe()
    await hub.ok("PATCH", `${customer.path}/quota`, { calls_per_month: 2 })
    const call = async () => (await project.send("/")).status
    expect([await call(), await call()]).toEqual([200, 200])
    const refused = await project.send("/")
    expect([refused.status, refused.json.upgrade_url, refused.headers.link]).toEqual([
      429,
      upgrade_url,
      `<${upgrade_url}>; rel="payment"`,
    ])
    await hub.ok("GET", project.at("usage"))
    // Stripe's times are whole seconds.
    await setTimeout(1001 - (Date.now() % 1000))
    await customer.tell(stripe.renew(subscription))
    expect(await call()).toBe(200)
    await hub.restart()
    expect(await hub.ok("GET", `${customer.path}/quota`)).toMatchObject({
      used: { calls_per_month: 1 },
      resets_at: new Date(subscription.items.data[0].current_period_end * 1000).toISOString(),
    })
    expect([await call(), await call()]).toEqual([200, 429])
  })
})

describe("a hub that reconciles often, and asks for a verified address and a card", () => {
  let hub
  beforeAll(
    async () =>
      (hub = await saasHub({
        flags: "--reconcile-seconds 1 --require-verified-email --require-card --max-free-orgs 1".split(" "),
      })),
  )
  afterAll(() => hub.destroy())

  it("mends missed events, and drops an unpaid org to the free plan with all that it had", async () => {
    const customer = await customerOf(hub)
    const subscription = stripe.complete(await customer.checkout("pro"))
    await until(async () => (await customer.plan()) === "pro")
    const [project, second] = [await hub.backend({ keep_alive: true }), await hub.backend()]
    for (let count = 0; count < 4; count++) await project.backUp()
    await sqlite.sql(hub, "update backups set kind = 'scheduled'")

    stripe.update(subscription, { status: "unpaid" })
    await until(async () => (await customer.plan()) === "free")
    expect([(await project.send("/")).status, (await second.send("/")).status]).toEqual([200, 200])
    await project.backUp()
    expect(await project.backups()).toHaveLength(5)
    expect((await hub.api("POST", `${customer.path}/billing/checkout`, { plan: "pro" })).json.message).toContain(
      "Pay or cancel",
    )

    await hub.ok("PATCH", "/plans/free", { max_idle_seconds: 1, archive_after_seconds: 2 })
    await Promise.all([project.becomes("stopped"), second.becomes("archived")])
    await hub.ok("PATCH", "/plans/free", { max_idle_seconds: 900, archive_after_seconds: 86_400 })
    expect([(await second.send("/")).status, second.journal("start").length]).toEqual([200, 2])
  })

  it("lets a person add a project once they have both", async () => {
    const user = await hub.newUser()
    const add = (path) => hub.api("POST", path, { name: "mine" }, user.token)
    expect((await add("/orgs")).json.code).toBe("email_not_verified")
    const offset = hub.command.output.length
    await hub.ok("POST", "/auth/magic-link", { email: user.email }, null)
    await hub.ok(
      "POST",
      "/auth/magic-link/confirm",
      { token: (await mailedLink(hub, "magic-link", offset)).split("#")[1] },
      null,
    )
    const path = `/orgs/${(await add("/orgs")).json.id}`
    expect([(await add("/orgs")).json.code, (await add(`${path}/projects`)).json.code]).toEqual([
      "org_limit",
      "card_required",
    ])
    stripe.complete((await hub.ok("POST", `${path}/billing/checkout`, {}, user.token)).url)
    await stripe.deliver(hub, stripe.events.at(-2))
    expect([(await add(`${path}/projects`)).status, (await hub.ok("GET", path)).plan]).toEqual([201, "free"])
  })

  it.runIf(hasChromium())("sells a plan in the dashboard, and keeps a blocklist", async () => {
    await customerOf(hub)
    await using browser = await launchChromium()
    await using dashboard = await Dashboard.open(browser, hub, { token: hub.token })
    await dashboard.go(`/orgs/${hub.org.id}/billing`)
    await dashboard.sees("$20.00 a seat and month")
    await dashboard.expectAccessible()
    await dashboard.click("Upgrade to pro")
    await dashboard.sees("Active")
    expect(dashboard.errors.splice(0)).toEqual([expect.stringContaining(`${stripe.url}/pay/`)])

    await dashboard.go("/admin/blocklist")
    await dashboard.through("Block an org", { "The org's slug": hub.org.slug, Reason: "Spam <b>" }, "Block")
    await dashboard.sees("Spam <b>", "table")
    await dashboard.expectAccessible()
    await dashboard.click("Unblock")
    await dashboard.sees("No org is blocked.")
  })
})
