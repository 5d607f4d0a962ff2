/** Saving, serving and confining functions. */
import { ControlPath, Variable } from "@roosthub/core/protocol"
import { describe, expect, it } from "vitest"
import { ok, until, useProject } from "./support/engines.ts"
import { Scripts, serve } from "./support/functions.ts"
import { Tenant } from "./support/Runtime.ts"

const world = useProject("lite", "create table notes (id int primary key)", {
  [Variable.maxFunctionRuns]: "4",
  [Variable.functionRanges]: "127.0.0.1",
})
const own = () => new Scripts(world.tenant)
const fresh = () => new Scripts(new Tenant(world.runtime))

describe("a function", () => {
  it("gets the request, and is found by supabase-js", async () => {
    const name = await own().add("const { log, kv, docs, db, ...rest } = ctx; return { body: rest }")
    const ctx = await ok(
      world.ann.db.functions.invoke(`${name}/more?a=1&b=x%20y`, { body: { n: 1 }, headers: { "x-request-id": "r-1" } }),
    )
    expect(ctx).toMatchObject({
      function_name: name,
      function_id: (await own().call("get", { name })).id,
      invocation_type: "http",
      request_id: "r-1",
      trace_id: expect.stringMatching(/^[\da-f]{32}$/),
      root_execution_id: ctx.execution_id,
      request: {
        method: "POST",
        path: `/functions/v1/${name}/more`,
        query: { a: "1", b: "x y" },
        body: { n: 1 },
        user: { id: world.ann.id, email: "ann@example.com", role: "authenticated" },
      },
    })
    expect(Object.keys(ctx.request.headers).filter((header) => /^x-(roost|database)/.test(header))).toEqual([])
    expect((await own().request("nothing")).status).toBe(404)
    expect((await fresh().request(name)).status).toBe(404)
  })

  it("has its body parsed by type", async () => {
    const name = await own().add(`const { body, raw_body } = ctx.request
      return { body: { size: raw_body.length, body: body instanceof Uint8Array ? [...body] : body?.file ? [body.title, body.file.name, [...body.file.bytes]] : body } }`)
    const send = async (body, type) =>
      (await own().request(name, { method: "POST", body, headers: type && { "content-type": type } })).json()
    const form = new FormData()
    form.append("title", "é")
    form.append("file", new File([Uint8Array.of(0, 255)], "a.bin"))
    expect(await send("\uFEFF[1]", "application/json")).toEqual({ size: 6, body: [1] })
    expect((await send("é\0")).body).toBe("é\0")
    expect((await send(new URLSearchParams({ a: "b c" }))).body).toEqual({ a: "b c" })
    expect((await send(Uint8Array.of(1, 0, 2))).body).toEqual([1, 0, 2])
    expect((await send(form)).body).toEqual(["é", "a.bin", [0, 255]])
    expect(await send(undefined)).toEqual({ size: 0 })
    expect((await send("{", "application/json")).code).toBe("invalid_json")
    expect((await send(new Uint8Array(10 * 2 ** 20 + 1))).code).toBe("body_too_large")
  })

  it.each([
    [
      "return { statusCode: 201, headers: { 'X-N': 1, 'x-roost-hold': '9' }, body: 'hi' }",
      201,
      "text/plain; charset=utf-8",
      "hi",
    ],
    ["return { body: new TextEncoder().encode('abc').subarray(1) }", 200, "application/octet-stream", "bc"],
    ["return { body: new Uint8Array() }", 200, "application/octet-stream", ""],
    ["return { ok: true }", 200, "application/json", '{"ok":true}'],
    ["return { headers: { 'Content-Type': 'text/html' }, body: '<p>' }", 200, "text/html", "<p>"],
    ["", 204, null, ""],
  ])("answers as it says: %s", async (code, ...expected) => {
    const response = await own().request(await own().add(code))
    expect([response.status, response.headers.get("content-type"), await response.text()]).toEqual(expected)
    expect(response.headers.has("x-roost-hold")).toBe(false)
  })

  it("is open to whom its access names", async () => {
    const { publishable_key, secret_key } = world.tenant.settings
    const callers = [
      {},
      { authorization: "Bearer not.a.token" },
      { apikey: publishable_key },
      { authorization: `Bearer ${world.ann.accessToken}` },
      { apikey: secret_key },
    ]
    const statuses = {}
    for (const access of ["public", "key", "user", "secret_key"]) {
      const name = await own().add("", { access })
      statuses[access] = []
      for (const headers of callers) statuses[access].push((await own().request(name, { headers })).status)
    }
    expect(statuses).toEqual({
      public: [204, 204, 204, 204, 204],
      key: [401, 401, 204, 204, 204],
      user: [401, 401, 401, 204, 401],
      secret_key: [401, 401, 401, 401, 204],
    })
  })

  it("answers on its routes, which are refused if they conflict", async () => {
    const scripts = fresh()
    const echo = "return [ctx.function_name, ctx.request.params]"
    await scripts.add(echo, { name: "user", routes: [{ method: "GET", path: "/users/:id" }] })
    await scripts.add(echo, { name: "rest", routes: [{ method: "ANY", path: "/*" }] })
    const get = async (path, init) => (await scripts.tenant.fetch(path, init)).json()
    expect(await get("/users/a%20b")).toEqual(["user", { id: "a b" }])
    expect(await get("/users/7", { method: "POST" })).toEqual(["rest", { "*": "users/7" }])
    expect((await get("/rest/v1/notes")).message).toMatch(/api key/i)
    const refusal = async (route) => (await scripts.attempt("update", { name: "rest", routes: [route] })).body.message
    expect(await refusal({ method: "ANY", path: "/users/:name/" })).toMatch(/GET \/users\/:id of "user".*same requests/)
    expect(await refusal({ method: "GET", path: "/auth/v1/x" })).toContain("own APIs")
    expect(await refusal({ method: "GET", path: "/", domain: "other.example" })).toContain("not one of the project's")
    expect(await get("/")).toEqual(["rest", { "*": "" }])
  })
})

describe("saving", () => {
  it.each([
    ["export default async (ctx) => {\r\n  return {{\r\n}", "line 2, column 11"],
    [
      "const a: number = 1; const a: string = ''\nexport default () => a",
      "line 1, column 28: Identifier 'a' has already",
    ],
    ["export const a = 1", "no default export"],
    ["\nimport x from 'left-pad'\nexport default () => x", 'line 2, column 15: the project has no module "left-pad"'],
    [`export default ${"[".repeat(100_000)}`, "f: "],
  ])("refuses a script and says where: %#", async (source, problem) => {
    const { status, body } = await own().attempt("save", { name: "f", source })
    expect([status, body.message]).toEqual([400, expect.stringContaining(problem)])
  })

  it("keeps versions, and a change of a module reaches its importers", async () => {
    const scripts = fresh()
    const module = (name, source) => scripts.call("save", { name, kind: "module", source })
    await module("lib/word", "export enum Word { It = 'one' }")
    await module("lib/say", "import { Word } from './word.ts'\nexport const say = <T,>(): string => Word.It")
    const source =
      "import type { Context } from 'roost'\nimport { say } from './lib/say.js'\nexport default (ctx: Context) => say()"
    await scripts.call("save", { name: "f", source: `\uFEFF${source.replaceAll("\n", "\r\n")}` })
    const said = async () => (await scripts.request("f")).text()
    expect(await said()).toBe("one")
    await module("lib/word", "export const Word = { It: 'two' }")
    expect(await said()).toBe("two")
    expect((await scripts.call("rollBack", { name: "lib/word", version: 1 })).version).toBe(3)
    expect(await said()).toBe("one")
    expect(await scripts.call("save", { name: "f", source })).toMatchObject({ version: 1, imports: ["lib/say"] })
    expect((await scripts.attempt("remove", { name: "lib/say" })).body.code).toBe("in_use")
    expect((await scripts.request("lib%2Fsay")).status).toBe(404)
  })

  it("deploys a folder whole or not at all", async () => {
    const scripts = fresh()
    const manifest = { a: { access: "key", triggers: [{ kind: "cron", schedule: "0 0 1 1 *" }] } }
    const files = {
      "a.ts": "export { default } from './_b'",
      "_b.js": "export default () => 1",
      "roost.json": JSON.stringify(manifest),
    }
    const changed = async () =>
      (await scripts.call("deploy", { files })).items.map((it) => `${it.name} ${it.kind} ${it.is_changed}`)
    expect(await changed()).toEqual(["_b module true", "a function true"])
    const { items: triggers } = await scripts.call("listTriggers")
    expect(await changed()).toEqual(["_b module false", "a function false"])
    const broken = {
      ...files,
      "c.ts": "export default () => 2",
      "roost.json": JSON.stringify({ a: { triggers: [{ kind: "cron", schedule: "0 0 30 2 *" }] } }),
    }
    expect((await scripts.attempt("deploy", { files: broken })).body.message).toContain("never comes round")
    expect(
      (await scripts.attempt("deploy", { files: { ...files, "roost.json": '{"a": {"acess": 1}}' } })).body.message,
    ).toContain("a.acess")
    expect((await scripts.call("list")).items).toMatchObject([{ name: "_b" }, { name: "a", access: "key" }])
    expect((await scripts.call("listTriggers")).items).toEqual(triggers)
  })
})

describe("the sandbox", () => {
  it("gives each run a fresh context, with nothing of Node in it", async () => {
    const name = await own().add(`const seen = [globalThis.left, [].left, typeof process, typeof require, typeof __host]
      globalThis.left = Array.prototype.left = 1
      return [seen, Math.random()]`)
    const [first, second] = [await (await own().request(name)).json(), await (await own().request(name)).json()]
    for (const [seen] of [first, second]) expect(seen).toEqual([null, null, "undefined", "undefined", "undefined"])
    expect(first[1]).not.toBe(second[1])
  })

  it.each([
    ["a loop", "for (;;) try { while (true); } catch {}", "longer than its 1 s"],
    ["a loop in a builtin", "Array.prototype.indexOf.call({ length: 2 ** 40 }, 1)", "longer than its 1 s"],
    [
      "a flood of calls",
      "for (;;) await Promise.all(Array.from({ length: 99 }, () => (ctx.log.debug(1), ctx.kv.collection('a').set('a', 1))))",
      "longer than its 1 s",
    ],
    [
      "a memory bomb",
      "const all = []; for (;;) try { all.push(new Uint8Array(2 ** 20)) } catch {}",
      "more than its 32 MB",
    ],
    ["one huge allocation", "new ArrayBuffer(2 ** 30)", "more than its 32 MB"],
    ["endless recursion", "const down = () => down() + 1; down()", "stack overflow"],
    ["deep JSON", "JSON.parse('['.repeat(1e6))", "stack overflow"],
    ["a promise that never settles", "await new Promise(() => {})", "nothing can settle"],
    ["a throw in a timer", "await new Promise(() => setTimeout(() => null.x))", "TypeError"],
    ["a header with a line break", "return { headers: { a: 'b\\r\\nc: d' } }", "no header may have"],
  ])("ends %s with a 500 and a reason, while other traffic goes on", async (_, code, reason) => {
    const [scripts, sibling] = [own(), fresh()]
    const [runaway, mine, theirs] = [
      await scripts.add(code, { timeout_seconds: reason.includes("longer than") ? 1 : 30, memory_mb: 32 }),
      await scripts.add("return 1"),
      await sibling.add("return 2"),
    ]
    const ending = scripts.request(runaway)
    const others = [scripts.request(mine), sibling.request(theirs), world.tenant.anon.from("notes").select()]
    expect((await Promise.all(others)).map(({ status }) => status)).toEqual([200, 200, 200])
    const response = await ending
    expect([response.status, (await response.json()).code]).toEqual([500, "function_failed"])
    expect((await scripts.runOf(response)).error).toContain(reason)
    await world.runtime.logged(new RegExp(`${runaway}: The run \\S+ failed.*"project_id":"${world.tenant.id}"`))
    expect(await (await scripts.request(mine)).json()).toBe(1)
  })

  it("answers 503 past the project's limit of runs, and still runs a sibling's", async () => {
    const [scripts, sibling, held] = [fresh(), fresh(), []]
    const url = await serve((_, response) => held.push(response))
    const name = await scripts.add(`await ctx.http.get("${url}")`)
    const running = Array.from({ length: 4 }, () => scripts.request(name))
    await until(() => held.length).is(4)
    const refused = await scripts.request(name)
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "1"])
    expect(await sibling.evaluate("return 1")).toBe(1)
    for (const response of held) response.end()
    expect((await Promise.all(running)).map(({ status }) => status)).toEqual([204, 204, 204, 204])
  })

  it("keeps one project's values, documents and secrets from another", async () => {
    const [first, second] = [fresh(), fresh()]
    first.tenant.settings = { ...first.tenant.settings, secrets: { TOKEN: "only the first's" } }
    await first.evaluate("await ctx.kv.collection('c').set('k', 1); await ctx.docs.collection('c').create({ id: 'k' })")
    const look = `const other = { project_id: "${first.tenant.id}" }
      return [await ctx.kv.collection('c').get('k'), await ctx.docs.collection('c').count(), ctx.secrets.get('TOKEN'),
        await ctx.kv.collection('c').list(other).catch((error) => error.code),
        await ctx.kv.collection('../${first.tenant.id}/c').get('k').catch((error) => error.code)]`
    expect(await first.evaluate(look)).toEqual([1, 1, "only the first's", "invalid_input", "invalid_input"])
    expect(await second.evaluate(look)).toEqual([null, 0, null, "invalid_input", "invalid_input"])
  })
})

describe("the history", () => {
  it("has each run's log and messages, without credentials, and can be searched", async () => {
    const scripts = fresh()
    const secret = 'sk_live_"9/x'
    scripts.tenant.settings = { ...scripts.tenant.settings, secrets: { STRIPE: secret } }
    const name = await scripts.add(`const key = ctx.secrets.get("STRIPE")
      ctx.log.warn("Charging " + key, { key, basic: btoa(key), url: encodeURIComponent(key) })
      console.log("order", ctx.request.body.order, new Error("late"), ctx.request.headers.authorization)
      if (ctx.request.body.order === 8) throw new Error("Declined for " + key)
      return { headers: { "set-cookie": ["s=hush"] }, body: { access_token: "hush", filler: "x".repeat(20000) } }`)
    const headers = {
      authorization: `Bearer ${world.ann.accessToken}`,
      "x-api-key": "hush",
      "content-type": "application/json",
    }
    const send = (order) =>
      scripts.request(`${name}?token=hush&page=2`, {
        method: "POST",
        headers,
        body: JSON.stringify({ order, password: "hush" }),
      })
    const [good, bad] = [await scripts.runOf(await send(7)), await scripts.runOf(await send(8))]
    expect(good).toMatchObject({
      status: "succeeded",
      logs: [
        { level: "warn", message: "Charging ***" },
        { level: "info", message: "order 7 Error: late Bearer ***" },
      ],
      request: { url: expect.stringContaining("?token=***&page=2"), body: '{"order":7,"password":"***"}' },
    })
    expect(good.response.body.length).toBeLessThan(8200)
    expect(bad).toMatchObject({
      status: "failed",
      error: "Error: Declined for ***",
      stack: expect.stringContaining(`${name}:4:`),
    })
    expect(JSON.stringify([good, bad, world.runtime.lines])).not.toMatch(/hush|sk_live|c2tfbGl2|eyJ/)
    const found = async (query) => (await scripts.call("listRuns", query)).items.map(({ id }) => id)
    expect(await found({})).toEqual([bad.id, good.id])
    expect([
      await found({ search: "ORDER 7" }),
      await found({ search: '"order":8' }),
      await found({ status: "failed" }),
    ]).toEqual([[good.id], [bad.id], [bad.id]])
    const { next_cursor } = await scripts.call("listRuns", { limit: 1 })
    expect(await found({ cursor: next_cursor })).toEqual([good.id])
  })
})

describe("a schedule", () => {
  it("has its next tick in its time zone, and tells the hub when that is", async () => {
    const scripts = fresh()
    const rule = { function: await scripts.add(""), kind: "cron", schedule: "30 9 1 1 *" }
    const { id, next_run_at } = await scripts.call("addTrigger", { ...rule, time_zone: "Asia/Kolkata" })
    expect(next_run_at).toMatch(/-01-01T04:00:00.000Z$/)
    const alarm = async () => (await (await scripts.tenant.control(ControlPath.alarm)).json()).alarm
    expect(Math.abs(Date.now() + Number(await alarm()) - Date.parse(next_run_at))).toBeLessThan(60_000)
    await scripts.call("updateTrigger", { id, is_enabled: false })
    expect(await alarm()).toBe("none")
    for (const [field, value] of [
      ["time_zone", "Mars/Olympus"],
      ["schedule", "61 * * * *"],
      ["function", "nothing"],
    ])
      expect(Object.keys((await scripts.attempt("addTrigger", { ...rule, [field]: value })).body.fields)).toEqual([
        field,
      ])
  })
})
