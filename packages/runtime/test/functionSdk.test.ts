/** What hangs on `ctx`. */
import { ControlPath, Header, Variable } from "@roosthub/core/protocol"
import { createHmac, hash } from "node:crypto"
import { text } from "node:stream/consumers"
import { gzipSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { templates, until, useProject } from "./support/engines.ts"
import { failure, Scripts, serve } from "./support/functions.ts"
import { Tenant } from "./support/Runtime.ts"

const schema = `
  create table notes (id int primary key, owner uuid default auth.uid());
  alter table notes enable row level security;
  create policy own on notes to authenticated using (owner = auth.uid());`

describe.each(templates)("on %s", (template) => {
  const world = useProject(template, schema, { [Variable.functionRanges]: "127.0.0.1" })
  const evaluate = (code, settings) => new Scripts(world.tenant).evaluate(code, settings)

  it("ctx.db acts as the caller, or as the service role, and throws what the database refuses", async () => {
    const as = ({ accessToken }) => ({ init: { headers: { authorization: `Bearer ${accessToken}` } } })
    expect(
      await evaluate("return (await ctx.db.from('notes').insert({ id: 1 }).select().single()).data", as(world.ann)),
    ).toEqual({ id: 1, owner: world.ann.id })
    const counts =
      "return [(await ctx.db.from('notes').select()).data.length, (await ctx.db.asService().from('notes').select('*', { count: 'exact', head: true }).eq('id', 1)).count]"
    expect([
      await evaluate(counts, as(world.ann)),
      await evaluate(counts, as(world.bob)),
      await evaluate(counts),
    ]).toEqual([
      [1, 1],
      [0, 1],
      [0, 1],
    ])
    await expect(evaluate("await ctx.db.from('notes').insert({ id: 2 })")).rejects.toThrow("row-level security")
    await expect(evaluate("await ctx.db.asService().from('../../auth/v1/user').select()")).rejects.toThrow(
      "not a table's name",
    )
  })

  if (template !== "lite") return

  it("the helpers agree with Node's", async () => {
    const code = `const url = new URL("../b?x=1#h", "https://é.example/a/c")
      url.searchParams.append("y", "a b&"); url.searchParams.set("x", "2"); url.port = "8443"
      const bytes = new TextEncoder().encode("é\\0😀")
      return [url.href, [...url.searchParams], URL.canParse("nope"), new TextDecoder().decode(bytes), btoa("hi"), atob("aGk=")]`
    // oxlint-disable-next-line typescript/no-implied-eval -- the same text is to run in both
    expect(await evaluate(code)).toEqual(new Function(code)())
    expect(
      await evaluate(`return [ctx.base64.encode("é"), ctx.base64.decodeText("w6k"), ctx.hex.encode(ctx.hex.decode("00fF")),
        ctx.crypto.hash("sha256", ""), ctx.crypto.hmac("sha512", "k", "é", "base64"), ctx.crypto.equal("a", "a"), ctx.crypto.equal("a", "ab"),
        ctx.random.bytes(9).length, ctx.random.int(4, 5), ctx.random.uuid().length, ${failure('ctx.hex.decode("abc")')}]`),
    ).toEqual([
      "w6k=",
      "é",
      "00ff",
      hash("sha256", ""),
      createHmac("sha512", "k").update("é").digest("base64"),
      true,
      false,
      9,
      4,
      36,
      "The text is not hex",
    ])
  })

  it("ctx.kv keeps values, for their time and up to their size", async () => {
    const kv = "const kv = ctx.kv.collection('c');"
    expect(
      await evaluate(`${kv} kv.set("a/1", { n: null }); await kv.set("a/2", null); await kv.set("b", "x", { ttl_seconds: 1 }); await kv.set("a/😀", 3)
        const first = await kv.list({ prefix: "a/", limit: 2 })
        return [await kv.get("a/1"), await kv.get("a/2") === null, await kv.get("c") === undefined, await kv.has("b"), first.items.length,
          await kv.list({ prefix: "a/", cursor: first.next_cursor }), await kv.delete("a/1"), await kv.delete("a/1"),
          ${failure('kv.set("big", "x".repeat(65536))')}, ${failure('kv.set("a", 1, { ttl: 1 })')}, ${failure('kv.increment("a/2")')}]`),
    ).toEqual([
      { n: null },
      true,
      true,
      true,
      2,
      { items: [{ key: "a/😀", value: 3 }] },
      true,
      false,
      expect.stringContaining("at most 64 KiB"),
      "kv.set: ttl: is not known here",
      expect.stringContaining("not a number"),
    ])
    await until(() => evaluate(`${kv} return kv.has("b")`, { name: "expired" })).is(false)
  })

  it("ctx.kv increments in one step, whatever runs beside it", async () => {
    const scripts = new Scripts(world.tenant)
    const name = await scripts.add(
      "return Promise.all(Array.from({ length: 50 }, () => ctx.kv.collection('n').increment('n')))",
    )
    const sums = await Promise.all([1, 2, 3].map(async () => (await scripts.request(name)).json()))
    expect(sums.flat().toSorted((a, b) => a - b)).toEqual(Array.from({ length: 150 }, (_, index) => index + 1))
  })

  it("ctx.docs creates, changes, queries and pages", async () => {
    const docs = "const docs = ctx.docs.collection('people');"
    await evaluate(
      `${docs} await Promise.all(Array.from({ length: 1200 }, (_, n) => docs.create({ id: "p" + n, n, team: { size: n % 7 }, tags: n % 400 ? [] : ["x"] })))`,
    )
    expect(
      await evaluate(`${docs} const ids = async (...query) => (await docs.query(...query)).items.map(({ n }) => n)
        const walk = async (sort) => {
          const all = []
          for (let cursor, page; !page || cursor; cursor = page.next_cursor) all.push(...(page = await docs.query({}, { sort, cursor, limit: 500 })).items)
          return [all.length, new Set(all.map(({ id }) => id)).size, all[0].n, all.at(-1).n]
        }
        return [await ids({ $or: [{ n: { $gt: 1198 } }, { n: { $in: [2, "3"] } }] }), await ids({ tags: "x", "team.size": { $ne: 0 } }, { sort: "-n" }),
          await docs.count({ gone: { $exists: false }, n: { $gte: 5, $lt: 10 } }), await walk(), await walk("-team.size"), (await docs.list({ limit: 1 })).items[0].id,
          (await docs.update("p1", { n: -1 })).team, await docs.update("none", {}) === undefined, await docs.delete("p1"), await docs.find("p1") === undefined,
          ${failure('docs.create({ id: "p2" })')}, ${failure('docs.query({ n: { $regex: "a" } })')}, ${failure("docs.query({ owner: undefined })")}]`),
    ).toEqual([
      [2, 1199],
      [800, 400],
      5,
      [1200, 1200, 0, 1199],
      [1200, 1200, 1196, 0],
      "p0",
      { size: 1 },
      true,
      true,
      true,
      expect.stringContaining("that id already"),
      expect.stringContaining("$regex is none of"),
      expect.stringContaining("only JSON"),
    ])
  })

  it("ctx.docs holds writes to a schema, and gives up on one that is too slow", async () => {
    const schema = {
      required: ["age"],
      properties: { age: { type: "integer" }, name: { pattern: "^(a+)+$" } },
      additionalProperties: false,
    }
    expect(
      await evaluate(`const docs = ctx.docs.collection('checked'); await docs.setSchema(${JSON.stringify(schema)})
        const { id } = await docs.create({ age: 3 })
        return [${failure('docs.update(id, { age: "3" })')}, ${failure("docs.create({})")}, ${failure('docs.update(id, { name: "a".repeat(50) + "b" })')}, (await docs.find(id)).age]`),
    ).toEqual([
      expect.stringMatching(/age: .*integer/),
      expect.stringContaining('"age"'),
      expect.stringContaining("took longer"),
      3,
    ])
  })

  it("a function has only the services that it lists, and adds nothing past the storage quota", async () => {
    const uses = `return [${failure("ctx.kv.collection('a').set('a', 1)")}, ${failure("ctx.secrets.get('A')")}, ${failure("ctx.docs.collection('a').count()")}]`
    expect(await evaluate(uses, { services: ["docs"] })).toEqual([
      expect.stringContaining('may not use "kv"'),
      expect.stringContaining('may not use "secrets"'),
      "no error",
    ])
    expect(await evaluate(uses, { init: { headers: { [Header.storageLimit]: "1" } } })).toEqual([
      expect.stringContaining("bytes of storage"),
      "no error",
      "no error",
    ])
  })

  it("ctx.http follows redirects, within limits, and only to allowed addresses", async () => {
    const reached = []
    const forbidden = await serve((request, response) => response.end(String(reached.push(request.url))), "127.0.0.2")
    const other = await serve((request, response) => response.end(request.headers["x-key"] ?? "no key"))
    const url = await serve(async (request, response) => {
      const location = { "/in": "/echo", "/out": forbidden, "/other": other, "/loop": "/loop" }[request.url]
      if (location !== undefined) response.writeHead(307, { location }).end()
      else if (request.url === "/large") response.end(Buffer.alloc(11 * 2 ** 20))
      else if (request.url === "/echo")
        response
          .writeHead(418, { "content-type": "application/json" })
          .end(JSON.stringify([request.headers["content-type"], request.headers["x-key"], await text(request)]))
    })
    const get = (target, options = {}) => failure(`ctx.http.get("${target}", ${JSON.stringify(options)})`)
    const notPublic = expect.stringContaining("not public")
    expect(
      await evaluate(`const headers = { "X-Key": "k" }, { status, ok, body } = await ctx.http.post("${url}/in", { headers, body: { a: 1 } })
        return [status, ok, body, await (await fetch("${url}/other", { headers })).text(), ${get(forbidden)}, ${get(`${url}/out`)},
          ${get(forbidden.replace("127.0.0.2", "0x7f.2"))}, ${get(`${url}/loop`)}, ${get(`${url}/large`)}, ${get(`${url}/silent`, { timeout_seconds: 1 })}, ${get("ftp://a")}]`),
    ).toEqual([
      418,
      false,
      ["application/json", "k", '{"a":1}'],
      "no key",
      notPublic,
      notPublic,
      notPublic,
      ...["redirected 5 times", "at most 10 MiB", "within 1 s", "http or https"].map((part) =>
        expect.stringContaining(part),
      ),
    ])
    expect(reached).toEqual([])
  })

  it("ctx.invoke runs a child as the same caller, to a depth, and no longer than its parent", async () => {
    const scripts = new Scripts(new Tenant(world.runtime))
    await scripts.add(
      "return { statusCode: 202, body: [ctx.request.body, ctx.invocation_type, ctx.parent_execution_id] }",
      { name: "child" },
    )
    await scripts.add(
      "return ctx.invoke('deep', (ctx.request.body ?? 0) + 1).catch((error) => [ctx.request.body, error.code])",
      { name: "deep" },
    )
    await scripts.add("await new Promise((resolve) => setTimeout(resolve, 20000))", { name: "slow" })
    const [answer, id] = await scripts.evaluate("return [await ctx.invoke('child', { a: 1 }), ctx.execution_id]")
    expect(answer).toMatchObject({ statusCode: 202, body: [{ a: 1 }, "invoke", id] })
    expect((await scripts.call("listRuns", { root_execution_id: id })).items).toHaveLength(2)
    expect(await (await scripts.request("deep")).json()).toEqual([9, "depth_limit"])
    await expect(scripts.evaluate("await ctx.invoke('nothing')")).rejects.toThrow('no function "nothing"')
    await expect(
      scripts.evaluate("await ctx.invokeAsync('slow'); await ctx.invoke('slow')", { timeout_seconds: 2 }),
    ).rejects.toThrow("its 2 s")
    await until(async () =>
      (await scripts.call("listRuns", { function: "slow" })).items
        .map((run) => `${run.invocation_type}: ${run.error}`)
        .toSorted(),
    ).is(["async: It ran for longer than its 2 s.", "invoke: The run that called it has ended."])
  })

  it("ctx.retry backs off, and throws the last error", async () => {
    const pauses = (backoff) => `await (async () => { const times = []
      const error = await ctx.retry((attempt) => { times.push(Date.now()); throw new Error("try " + attempt) }, { attempts: 4, delay_ms: 30, backoff: "${backoff}" }).catch(String)
      return [error, times[3] - times[2]] })()`
    const [linear, exponential, third] = await evaluate(
      `return [${pauses("linear")}, ${pauses("exponential")}, await ctx.retry((n) => n < 3 ? null.x : n, { delay_ms: 1 })]`,
    )
    expect([linear[0], linear[1] >= 89, exponential[1] >= 119, third]).toEqual(["Error: try 4", true, true, 3])
  })
})

describe("what is out of the ordinary", () => {
  const world = useProject("lite", schema, { [Variable.functionRanges]: "127.0.0.1" })
  const fresh = () => new Scripts(new Tenant(world.runtime))

  it("refuses a call with too many values, a broken schema and MongoDB's changes, and removes a field", async () => {
    expect(
      await fresh().evaluate(`const docs = ctx.docs.collection("d")
        const { id } = await docs.create({ a: 1, type: 2 })
        await docs.setSchema({ properties: { type: { type: "number" } } })
        return [
          ${failure("ctx.kv.collection('c').set('k', Array(600).fill(Array(1000).fill(0)))")},
          ${failure("docs.setSchema({ properties: { a: { type: 'strng' } } })")},
          ${failure("docs.setSchema({ items: { pattern: '(' } })")},
          ${failure("docs.update(id, { $set: { a: 2 } })")},
          Object.keys(await docs.update(id, { a: undefined })),
          ctx.crypto.equal("a", undefined),
          ${failure("ctx.files.list('x/')")},
        ]`),
    ).toEqual([
      expect.stringContaining("500000 values"),
      expect.stringContaining("a type must be"),
      expect.stringContaining("Invalid regular expression"),
      expect.stringContaining("may not begin with $"),
      ["id", "type", "created_at", "updated_at"],
      false,
      expect.stringContaining("Options are an object"),
    ])
  })

  it("reads a compressed answer and another charset, and counts waiting answers as the run's memory", async () => {
    const url = await serve(({ url: path }, response) => {
      if (path === "/large") return response.end(Buffer.alloc(6_000_000))
      response.writeHead(200, { "content-encoding": "gzip", "content-type": "text/plain; charset=iso-8859-1" })
      return response.end(gzipSync(Buffer.from("café", "latin1")))
    })
    expect(await fresh().evaluate(`return (await ctx.http.get("${url}")).body`)).toBe("café")
    const hoarding = `for (let n = 0; n < 16; n++) { ctx.http.get("${url}/large"); for (const end = Date.now() + 200; Date.now() < end; ); } for (;;);`
    await expect(fresh().evaluate(hoarding, { memory_mb: 16 })).rejects.toThrow("more than its 16 MB")
  })

  it("answers 400 for a large body that is not JSON", async () => {
    const scripts = fresh()
    const init = { method: "POST", headers: { "content-type": "application/json" }, body: `[${"1,".repeat(50_000)}` }
    const response = await scripts.request(await scripts.add("return 1"), init)
    expect([response.status, (await response.json()).code]).toEqual([400, "invalid_json"])
  })

  it("makes room in a full project by dropping expired values", async () => {
    const scripts = fresh()
    const name = await scripts.add("await ctx.kv.collection('c').set('k', 1)")
    await scripts.evaluate(
      "await Promise.all(Array.from({ length: 16 }, (_, n) => ctx.kv.collection('c').set('' + n, 'x'.repeat(64000), { ttl_seconds: 1 })))",
    )
    scripts.tenant.extraHeaders[Header.storageLimit] = "1000000"
    await until(async () => (await scripts.request(name)).status).is(204)
  })

  it("refuses a change that takes a name from an importer, and a manifest that names a function twice", async () => {
    const scripts = fresh()
    const files = { "l.ts": "export const a = 1", "u.ts": "import { a } from './l.js'; export default () => a" }
    await scripts.call("deploy", { files })
    const refusals = [
      await scripts.attempt("update", { name: "l", source: "export const b = 1" }),
      await scripts.attempt("deploy", { files: { ...files, "roost.json": '{"u": {"access": "user"},\n"u": {}}' } }),
    ]
    expect(refusals.map(({ body }) => body.message)).toEqual([
      'u: imports a from "l", which does not export it',
      expect.stringContaining("line 2 is there twice"),
    ])
  })

  it("tells the hub of work ahead as the project is closed", async () => {
    const scripts = fresh()
    await scripts.call("addTrigger", { function: await scripts.add(""), kind: "cron", schedule: "0 0 1 1 *" })
    expect((await scripts.tenant.control(ControlPath.close)).headers.get(Header.alarm)).toMatch(/^\d+$/)
  })
})
