import { makeClient } from "@roosthub/api"
import { Effect, Redacted } from "effect"
import { FetchHttpClient } from "effect/http"
import { existsSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { admin, Hub, unique } from "./support/Hub.ts"
import { open, rawExchange, readAnswer, send } from "./support/net.ts"
import { isAlive } from "./support/processes.ts"
import { describeOnEachStore } from "./support/stores.ts"

describeOnEachStore("the API", (store) => {
  let hub
  beforeAll(async () => void (hub = await Hub.start({ databaseUrl: await store.createUrl() })))
  afterAll(() => hub.destroy())

  describe("sessions and users", () => {
    it("logs in whatever the address's case and spaces, and gives a day", async () => {
      const { status, json } = await hub.api("POST", "/auth/login", { ...admin, email: " Owner@Example.COM " }, null)
      expect(status).toBe(200)
      expect(json.user).toEqual({
        id: expect.any(String),
        email: admin.email,
        name: null,
        role: "owner",
        is_active: true,
        is_verified: true,
        pending_email: null,
        created_at: expect.any(String),
      })
      expect((Date.parse(json.expires_at) - Date.now()) / 3_600_000).toBeCloseTo(24, 1)
    })

    it("answers a wrong password and an unknown address alike", async () => {
      const wrong = await hub.api("POST", "/auth/login", { ...admin, password: "wrong password" }, null)
      const unknown = await hub.api("POST", "/auth/login", { ...admin, email: "nobody@example.com" }, null)
      expect([wrong.status, wrong.json]).toEqual([401, { code: "invalid_credentials", message: expect.any(String) }])
      expect([unknown.status, unknown.json]).toEqual([401, wrong.json])
    })

    it("stores passwords, tokens, keys and templates' variables only hashed or sealed", async () => {
      const project = await hub.backend({ env: { API_TOKEN: "operator-secret" } })
      const tables = await Promise.all(
        ["users", "sessions", "projects", "templates"].map((it) => store.sql(hub, `select * from ${it}`)),
      )
      expect(tables[0]).toContain("$argon2id$")
      for (const secret of [admin.password, hub.token, (await project.keys()).secret_key, "operator-secret"]) {
        expect(tables.join() + hub.command.output).not.toContain(secret)
      }
    })

    it("slides a session that is used, and ends one that has expired or logged out", async () => {
      const user = await hub.newUser()
      const expireIn = (millis) =>
        store.sql(
          hub,
          `update sessions set expires_at = '${new Date(Date.now() + millis).toISOString()}' where user_id = '${user.id}'`,
        )
      await expireIn(60_000)
      await hub.ok("GET", "/user", undefined, user.token)
      const expiry = await store.sql(hub, `select expires_at from sessions where user_id = '${user.id}'`)
      expect((Date.parse(expiry) - Date.now()) / 3_600_000).toBeCloseTo(24, 1)
      await expireIn(-1000)
      expect((await hub.api("GET", "/user", undefined, user.token)).status).toBe(401)

      const token = await hub.login({ email: user.email, password: user.password })
      // As `curl -X POST` sends it, with no length at all.
      const head = `Host: localhost\r\nConnection: close\r\nAuthorization: Bearer ${token}`
      expect(await rawExchange(hub.port, `POST /api/v1/auth/logout HTTP/1.1\r\n${head}\r\n\r\n`)).toMatch(
        /^HTTP\/1.1 204/,
      )
      expect((await hub.api("GET", "/user", undefined, token)).status).toBe(401)
    })

    it("changes a password only with the current one, and then ends the other sessions", async () => {
      const { email, password, token } = await hub.newUser()
      const other = await hub.login({ email, password })
      expect((await hub.ok("PATCH", "/user", { name: " Ada " }, token)).name).toBe("Ada")
      for (const attempt of [{}, { current_password: "not that one" }]) {
        const refused = await hub.api("PATCH", "/user", { password: "a new password", ...attempt }, token)
        expect(refused.json.fields).toHaveProperty("current_password")
      }
      await hub.ok("PATCH", "/user", { password: "a new password", current_password: password }, token)
      expect((await hub.api("GET", "/user", undefined, other)).status).toBe(401)
      expect((await hub.ok("GET", "/user", undefined, token)).name).toBe("Ada")
      expect((await hub.api("POST", "/auth/login", { email, password })).status).toBe(401)
      await hub.login({ email, password: "a new password" })
    })

    it("refuses to create a user at an address that is taken", async () => {
      const { status, json } = await hub.api("POST", "/users", {
        email: admin.email.toUpperCase(),
        password: "long enough",
      })
      expect([status, json.code]).toEqual([409, "email_taken"])
    })
  })

  describe("orgs and projects", () => {
    it("creates a project with the defaults, asleep, and keeps it asleep while it is read", async () => {
      const { status, json } = await hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "Café Shop!" })
      expect(status).toBe(201)
      expect(json).toMatchObject({
        slug: "cafe-shop",
        url: `http://cafe-shop.localhost:${hub.port}`,
        path_url: `http://localhost:${hub.port}/p/cafe-shop`,
        template: "lite",
        status: "stopped",
        is_dedicated: false,
        idle_timeout_seconds: 900,
        keep_alive: false,
      })
      expect(Object.keys(await hub.ok("GET", `/projects/${json.id}/api-keys`))).toEqual([
        "publishable_key",
        "secret_key",
      ])
      await hub.ok("GET", `/projects/${json.id}/usage`)
      await hub.ok("GET", `/instances/${json.instance_id}/logs`)
      expect(await hub.ok("GET", `/orgs/${hub.org.id}/projects/${json.id}`)).toEqual(json)
    })

    it("gives racing projects of one name their own slugs and one shared instance", async () => {
      const org = await hub.ok("POST", "/orgs", { name: "Racers" })
      const made = await Promise.all(
        Array.from({ length: 8 }, () => hub.ok("POST", `/orgs/${org.id}/projects`, { name: "Twin" })),
      )
      expect(new Set(made.map((it) => it.slug)).size).toBe(8)
      expect(new Set(made.map((it) => it.instance_id)).size).toBe(1)
    })

    it("pages through a list in order of creation", async () => {
      const user = await hub.newUser()
      const names = ["a", "b", "c", "d", "e"]
      for (const name of names) await hub.ok("POST", "/orgs", { name }, user.token)
      const pages = []
      for (let query = ""; query !== null;) {
        const { items, next_cursor } = await hub.ok("GET", `/orgs?limit=2${query}`, undefined, user.token)
        pages.push(items.map((it) => it.name).join(""))
        query = next_cursor && `&cursor=${next_cursor}`
      }
      expect(pages).toEqual(["ab", "cd", "e"])
    })

    it("applies a new slug to the next request", async () => {
      const project = await hub.backend()
      const slug = unique("renamed")
      expect(await hub.ok("PATCH", project.path, { slug, name: "Renamed" })).toMatchObject({ slug, name: "Renamed" })
      expect((await project.send("/")).status).toBe(308)
      expect((await project.send("/", { headers: { host: `${slug}.localhost` } })).json.project).toBe(project.id)
    })

    it("deletes a project only when its slug is typed, and with it its process, volume and instance", async () => {
      const project = await hub.backend()
      const { pid } = (await project.send("/")).json
      for (const query of ["", "?confirm=other"]) {
        expect((await hub.api("DELETE", project.path + query)).json.code).toBe("confirmation_required")
      }
      const { status, json } = await hub.api("DELETE", `${project.path}?confirm=${project.slug}`)
      expect(status).toBe(202)
      expect((await project.send("/")).status).toBe(404)
      expect(await hub.finished(json)).toMatchObject({ status: "succeeded", progress: 100, error: null })
      expect([isAlive(pid), existsSync(project.volume)]).toEqual([false, false])
      expect((await hub.api("GET", project.path)).status).toBe(404)
      expect((await hub.api("GET", `/instances/${project.instance_id}`)).status).toBe(404)
      await hub.project({ slug: project.slug })
    })

    it("renames an org, and deletes it only once it is empty", async () => {
      const org = await hub.ok("POST", "/orgs", { name: "Brief" })
      expect(await hub.ok("PATCH", `/orgs/${org.id}`, { name: "Briefer" })).toEqual({ ...org, name: "Briefer" })
      const project = await hub.ok("POST", `/orgs/${org.id}/projects`, { name: "last" })
      expect((await hub.api("DELETE", `/orgs/${org.id}`)).json.code).toBe("org_not_empty")
      await hub.finished(await hub.ok("DELETE", `/orgs/${org.id}/projects/${project.id}?confirm=${project.slug}`))
      expect((await hub.api("DELETE", `/orgs/${org.id}`)).status).toBe(204)
      expect((await hub.api("GET", `/orgs/${org.id}`)).status).toBe(404)
      expect(existsSync(join(hub.dataDir, "orgs", org.id))).toBe(false)
    })
  })

  describe("templates and instances", () => {
    it("starts the next run from a template's new version, and keeps a template that is in use", async () => {
      const project = await hub.backend({ env: { EDITION: "one" } })
      const path = `/templates/${project.template}`
      await project.send("/")
      expect((await hub.ok("PATCH", path, { env: { EDITION: "two" } })).version).toBe(2)
      expect((await project.send("/env")).json.env.EDITION).toBe("one")
      expect((await hub.ok("POST", `/instances/${project.instance_id}/restart`)).status).toBe("running")
      expect((await project.send("/env")).json.env.EDITION).toBe("two")
      expect((await hub.api("DELETE", path)).json.code).toBe("template_in_use")
      await project.delete()
      expect((await hub.api("DELETE", path)).status).toBe(204)
    })

    it("lists an instance, and stops it until the next request", async () => {
      const project = await hub.backend({ keep_alive: true })
      const { pid } = (await project.send("/")).json
      const { items } = await hub.ok("GET", "/instances")
      expect(items).toContainEqual(
        expect.objectContaining({ org_id: hub.org.id, project_id: project.id, status: "running" }),
      )
      expect((await hub.ok("POST", `/instances/${project.instance_id}/stop`)).status).toBe("stopped")
      expect(isAlive(pid)).toBe(false)
      expect((await project.send("/")).status).toBe(200)
    })

    it("shows a template's command and variables to platform admins alone", async () => {
      const { template } = await hub.backend({ env: { API_TOKEN: "operator-secret" } })
      const { token } = await hub.newUser()
      expect((await hub.ok("GET", `/templates/${template}`)).env).toEqual({ API_TOKEN: "operator-secret" })
      expect(await hub.ok("GET", `/templates/${template}`, undefined, token)).toMatchObject({ command: null, env: {} })
      expect((await hub.api("GET", "/templates", undefined, token)).text).not.toContain("operator-secret")
    })

    it("says why a template cannot be used", async () => {
      await hub.ok("POST", "/templates", { name: "boxed", image: "nginx", health_path: "/" })
      await hub.ok("POST", "/templates", { name: "wild", command: ["sh"], health_path: "/", runs_tenant_code: true })
      const reasons = {
        sblite: "--sblite-path",
        boxed: "no command",
        wild: "--allow-unisolated",
        nothing: "no template named",
      }
      for (const [template, reason] of Object.entries(reasons)) {
        const { status, json } = await hub.api("POST", `/orgs/${hub.org.id}/projects`, { name: "x", template })
        expect([status, json.fields.template]).toEqual([400, expect.stringContaining(reason)])
      }
      expect((await hub.api("POST", "/templates", { name: "lite", command: ["sh"], health_path: "/" })).status).toBe(
        409,
      )
      expect((await hub.api("DELETE", "/templates/lite")).json.code).toBe("template_built_in")
    })
  })

  describe("bad input", () => {
    it.each([
      ['{"name": ', "invalid_json", /not valid JSON/],
      ["[".repeat(200_000), "invalid_json", /not valid JSON/],
      [`{"name": ${"[".repeat(100_000)}${"]".repeat(100_000)}}`, "invalid_input", /^name: /],
      [Buffer.from('{"name": "caf\xe9"}', "latin1"), "invalid_json", /not UTF-8/],
      ["", "invalid_input", /^body: /],
      [{}, "invalid_input", /name: is required/],
      [{ name: "   " }, "invalid_input", /name: must be 1 to 100/],
      [{ name: "a\0b" }, "invalid_input", /control characters/],
      [{ name: "x", slug: "Not A Slug" }, "invalid_input", /slug: must be 1 to 63 lower-case/],
      [{ name: "x", idle_timeout_seconds: 0 }, "invalid_input", /idle_timeout_seconds: must be from 1/],
      [{ name: "x", idle_timeout: 5 }, "invalid_input", /idle_timeout: is not a field/],
    ])("refuses bad body %#, and names the cause", async (body, code, message) => {
      const { status, json } = await hub.api("POST", `/orgs/${hub.org.id}/projects`, body)
      expect([status, json.code, json.message]).toEqual([400, code, expect.stringMatching(message)])
    })

    it("names every wrong field at once", async () => {
      const { json } = await hub.api("POST", "/users", { email: "nope", password: "short" })
      expect(json.fields).toEqual({ email: "must be an email address", password: "must be 8 to 1024 characters" })
    })

    it("refuses a taken slug, also from another org", async () => {
      const [{ slug }, other] = [await hub.project(), await hub.project()]
      const org = await hub.ok("POST", "/orgs", { name: "Late" })
      for (const { status, json } of [
        await hub.api("POST", `/orgs/${org.id}/projects`, { name: "x", slug }),
        await hub.api("PATCH", other.path, { slug }),
        await hub.api("POST", "/orgs", { name: "x", slug: hub.org.slug }),
        await hub.api("PATCH", `/orgs/${org.id}`, { slug: hub.org.slug }),
      ]) {
        expect([status, json.code]).toEqual([409, "slug_taken"])
      }
    })

    it("refuses an oversized body, with a length or without", async () => {
      const body = JSON.stringify({ name: "x".repeat(2_000_000) })
      const { request, answer } = open({ port: hub.port, method: "POST", path: "/api/v1/orgs" })
      request.write(body)
      request.end()
      for (const { status, json } of [await readAnswer(await answer), await hub.api("POST", "/orgs", body)]) {
        expect([status, json]).toEqual([413, { code: "body_too_large", message: expect.stringContaining("1 MiB") }])
      }
    })

    it("reads JSON with a byte-order mark, as UTF-16, and under curl's default type", async () => {
      const text = '{"name": "Zoë"}\r\n'
      const utf16 = Buffer.from(`\ufeff${text}`, "utf16le")
      for (const body of [Buffer.from(`\ufeff${text}`), utf16, Buffer.from(utf16).swap16(), utf16.subarray(2)]) {
        const headers = { authorization: `Bearer ${hub.token}`, "content-type": "application/x-www-form-urlencoded" }
        expect((await send({ port: hub.port, method: "POST", path: "/api/v1/orgs", headers, body })).json.name).toBe(
          "Zoë",
        )
      }
    })

    it("answers a malformed id, cursor or route in the same form as other errors", async () => {
      expect((await hub.api("GET", "/orgs/%00")).json.code).toBe("not_found")
      expect((await hub.api("GET", "/orgs?cursor=%00")).json.fields).toHaveProperty("cursor")
      expect((await hub.api("GET", "/orgs?limit=0")).json.fields).toHaveProperty("limit")
      expect((await hub.api("GET", "/nothing")).json.code).toBe("route_not_found")
    })
  })

  it("serves the typed client, errors included", async () => {
    const { project, failure } = await Effect.gen(function* () {
      const client = yield* makeClient({ url: `http://127.0.0.1:${hub.port}`, token: Redacted.make(hub.token) })
      const create = client.projects.create({
        params: { org_id: hub.org.id },
        payload: { name: "typed", slug: "typed" },
      })
      return { project: yield* create, failure: yield* Effect.flip(create) }
    }).pipe(Effect.provide(FetchHttpClient.layer), Effect.runPromise)
    expect(project.slug).toBe("typed")
    expect(failure).toMatchObject({ _tag: "Conflict", code: "slug_taken" })
  })
})
