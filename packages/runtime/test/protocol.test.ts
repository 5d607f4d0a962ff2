import { ControlPath, Header } from "@roosthub/core/protocol"
import { request } from "node:http"
import { beforeAll, describe, expect, it } from "vitest"
import { sharedRuntime, todos, visible } from "./support/fixtures.ts"
import { makeSettings, type Tenant, token } from "./support/Runtime.ts"

const newTenant = sharedRuntime()

/** The status for a path sent exactly as written. `fetch` would tidy it first. */
const statusOf = (tenant: Tenant, path: string): Promise<number | undefined> =>
  new Promise((resolve, reject) => {
    const headers = { ...tenant.headers, apikey: tenant.settings.secret_key }
    request({ host: "127.0.0.1", port: tenant.runtime.port, path, headers }, (response) => {
      resolve(response.resume().statusCode)
    })
      .on("error", reject)
      .end()
  })

describe("an instance", () => {
  let tenant: Tenant

  beforeAll(async () => {
    tenant = await newTenant().migrate(`${todos} create table "user" (id uuid primary key);`)
  })

  it("answers its health check, and nothing else, without the hub's headers", async () => {
    const get = async (path: string) => (await fetch(`http://127.0.0.1:${tenant.runtime.port}${path}`)).status
    expect(await get(ControlPath.health)).toBe(200)
    expect(await Promise.all(["/", "/rest/v1/todos", ControlPath.migrations].map(get))).toEqual([401, 401, 401])
  })

  it.each([
    [Header.token, `${token}x`, 401],
    [Header.token, "", 401],
    [Header.project, "not settings", 400],
    ...["", ".", "..", "../other", "a/b", "a\\b", "/tmp", "%2e%2e", "a, b"].map((path): [string, string, number] => [
      Header.databasePath,
      path,
      400,
    ]),
  ])("refuses %s: %j", async (name, value, status) => {
    expect((await tenant.fetch("/rest/v1/todos", { headers: { [name]: value } })).status).toBe(status)
  })

  it("hides its control paths from forwarded requests", async () => {
    const unknown = await (await tenant.fetch("/unknown")).json()
    for (const path of [ControlPath.migrations, ControlPath.release]) {
      const response = await tenant.fetch(path, { method: "POST" })
      expect([response.status, await response.json()]).toEqual([404, unknown])
    }
  })

  it.each([
    "/_system/config",
    "/_system/introspect",
    "/storage/v1/s3/bucket",
    "/rest/v1/storage.objects",
    "/rest/v1/realtime.messages",
    "/_/assets/..%2fmain.js",
    "/index.html",
    "/rest/v1x",
    "//_system/info",
    "/rest/v1/../../_system/info",
    "/rest/v1/%2e%2E/.%2e/_system/info",
    "/auth/v1/..%2f..%2f_system/info",
    "/rest/v1/..\\..\\_system/info",
    "/rest/v1//../../../_system/info",
    "http://localhost/_system/info",
    "/rest/v1/auth.users",
    "/rest/v1/users",
    "/rest/v1/roost.catalog",
    "/rest/v1/sqlite_master",
    "/rest/v1/main.todos",
    "/rest/v1/TODOS",
  ])("does not serve %s, even to the secret key", async (path) => {
    expect(await statusOf(tenant, path)).toBe(404)
  })

  it("does not reach the auth tables by schema or by embedding", async () => {
    expect((await tenant.admin.schema("auth").from("users").select()).status).toBe(406)
    for (const embed of ["users(*)", "user_id(*)", '"auth.sessions"!inner()', "sqlite_master!inner()"]) {
      expect((await tenant.admin.from("user").select(`id, ${embed}`)).data).toBeNull()
      expect((await tenant.admin.from("todos").select(`id, ${embed}`)).data).toBeNull()
    }
  })

  it("wants a key even from a loopback peer", async () => {
    expect((await tenant.fetch("/rest/v1/todos")).status).toBe(401)
    expect((await tenant.client("sb_secret_guess").from("todos").select()).status).toBe(401)
  })

  it.each(["/rest/v1/todos", "/auth/v1/signup"])("lets a browser app call %s", async (path) => {
    const origin = "https://app.example.com"
    const asked = { "access-control-request-method": "POST", "access-control-request-headers": "apikey, content-type" }
    const preflight = await tenant.fetch(path, { method: "OPTIONS", headers: { origin, ...asked } })
    expect(preflight.status).toBe(204)
    expect(preflight.headers.get("access-control-allow-headers")).toBe("apikey, content-type")
    const refused = await tenant.fetch(path, { method: "POST", headers: { origin } })
    for (const { headers } of [preflight, refused]) expect(headers.get("access-control-allow-origin")).toBe("*")
  })

  it("takes 100 KB of headers", async () => {
    const db = tenant.client(tenant.settings.publishable_key, { "x-large": "x".repeat(100_000) })
    expect((await db.from("todos").select()).status).toBe(200)
  })

  it("answers 413 for a body over the limit, declared or not", async () => {
    const body = new Blob([new Uint8Array(10 * 1024 * 1024 + 1)])
    expect((await tenant.fetch("/rest/v1/todos", { method: "POST", body })).status).toBe(413)
    const streamed = await tenant.fetch("/rest/v1/todos", { method: "POST", body: body.stream(), duplex: "half" })
    expect(await streamed.json()).toEqual({ code: "body_too_large", message: expect.stringContaining("10 MiB") })
  })

  it("shares no keys, users, rows or policies between projects", async () => {
    const sibling = await newTenant().migrate("create table todos (task text); insert into todos values ('open')")
    const ann = await tenant.signUp("ann")
    await ann.db.from("todos").insert({ task: "private" }).throwOnError()

    expect(await visible(sibling.anon, "todos", "task")).toEqual(["open"])
    expect(await visible(tenant.anon, "todos", "task")).toEqual([])
    expect((await sibling.client(tenant.settings.secret_key).from("todos").select()).status).toBe(401)
    const borrowed = sibling.client(sibling.settings.publishable_key, { authorization: `Bearer ${ann.accessToken}` })
    expect((await borrowed.from("todos").select()).status).toBe(401)
    const signIn = await sibling.anon.auth.signInWithPassword({ email: "ann@example.com", password: "correct horse" })
    expect(signIn.error?.status).toBe(400)
  })

  it("applies new keys and a new JWT secret from the next request", async () => {
    const bob = await tenant.signUp("bob")
    const oldKey = tenant.admin
    tenant.settings = { ...makeSettings(), publishable_key: tenant.settings.publishable_key }
    expect((await oldKey.from("todos").select()).status).toBe(401)
    expect((await bob.db.from("todos").select()).status).toBe(401)
    expect((await tenant.admin.from("todos").select()).status).toBe(200)
  })
})
