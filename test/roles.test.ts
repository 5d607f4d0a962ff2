import { randomBytes } from "node:crypto"
import { rmSync } from "node:fs"
import { afterAll, beforeAll, describe, expect, inject, it } from "vitest"
import { admin, adminEnv, Hub, tempFolder } from "./support/Hub.ts"
import { send, until } from "./support/net.ts"
import { createDatabase } from "./support/postgres.ts"
import { echoTemplate, Sandbox } from "./support/Sandbox.ts"
import { StripeSimulator } from "./support/simulators/stripe.ts"
import { hasPostgres } from "./support/stores.ts"

describe.runIf(hasPostgres)("the SaaS preset as two API processes and a proxy", () => {
  const blobs = tempFolder()
  let api, otherApi, proxy, stripe, project

  beforeAll(async () => {
    stripe = await StripeSimulator.start()
    const databaseUrl = await createDatabase(inject("postgresUrl"))
    const env = {
      ...adminEnv,
      ...stripe.env,
      ROOST_MASTER_KEY: randomBytes(32).toString("base64"),
      ROOST_BLOB_DIR: blobs,
    }
    const as = (role) =>
      new Hub({ databaseUrl, env, flags: ["--preset", "saas", "--role", role, "--allow-unisolated"] })
    ;[api, otherApi, proxy] = [as("api"), as("api"), as("proxy")]
    await Promise.all([api, otherApi, proxy].map((hub) => hub.launch()))
    api.token = otherApi.token = await api.login(admin)
    api.org = await api.ok("POST", "/orgs", { name: "Acme" })
    await until(async () => (await api.ok("GET", "/hubs")).items.length === 3)
    await api.ok("POST", "/sandbox-templates", echoTemplate)
    project = await api.backend()
  })
  afterAll(async () => {
    await Promise.all([api, otherApi, proxy].map((hub) => hub.destroy()))
    stripe.close()
    rmSync(blobs, { recursive: true })
  })

  const through = (hub) => send({ port: hub.port, path: "/", headers: { host: project.host } })

  it("serves projects from the proxy alone, and the API and the dashboard from the others", async () => {
    expect([(await through(proxy)).status, (await through(api)).json.code]).toEqual([200, "wrong_role"])
    const statusesAt = (path) => Promise.all([api, proxy].map(async ({ port }) => (await send({ port, path })).status))
    expect(await Promise.all(["/_/", "/api/v1/openapi.json", "/readyz"].map(statusesAt))).toEqual([
      [200, 404],
      [200, 404],
      [200, 200],
    ])
    expect(await project.currentStatus()).toBe("running")
    await project.backUp()
  })

  it("lets twenty creates that race through both pass no limit", async () => {
    const create = (_, index) =>
      (index % 2 === 0 ? api : otherApi).api("POST", project.at("sandboxes"), { template: "echo" })
    const statuses = (await Promise.all(Array.from({ length: 20 }, create))).map(({ status }) => status)
    expect(statuses.toSorted((a, b) => a - b)).toEqual([201, 201, ...Array(18).fill(409)])
    expect(await api.ok("POST", project.at("sandboxes/release"))).toEqual({ released: 2 })
  })

  it("lets no slow reading of Stripe undo what another process has read since", async () => {
    const subscription = stripe.complete(
      (await api.ok("POST", `/orgs/${api.org.id}/billing/checkout`, { plan: "pro" })).url,
    )
    const [hasRead, goOn] = [Promise.withResolvers(), Promise.withResolvers()]
    stripe.beforeAnswer = async (path) => {
      if (path !== "/v1/subscriptions") return
      stripe.beforeAnswer = async () => {}
      hasRead.resolve()
      await goOn.promise
    }
    const slow = stripe.deliver(api, stripe.events.at(-1))
    await hasRead.promise
    await stripe.deliver(otherApi, stripe.update(subscription, { status: "canceled" }))
    goOn.resolve()
    expect([(await slow).status, (await api.ok("GET", `/orgs/${api.org.id}`)).plan]).toEqual([200, "free"])
  })

  it("revokes a preview at the proxy by a call to the API, and serves on while no API runs", async () => {
    const sandbox = await Sandbox.create(project)
    expect((await sandbox.node("console.log(6 * 7)")).stdout).toBe("42\n")
    const revoked = await sandbox.visitor(proxy)
    await sandbox.post("stop")
    expect((await revoked.get()).status).toBe(403)
    await sandbox.post("start")
    const visitor = await sandbox.visitor(proxy)
    await Promise.all([api.stop("SIGKILL"), otherApi.stop("SIGKILL")])
    expect([(await visitor.get()).status, (await through(proxy)).status]).toEqual([200, 200])
  })
})
