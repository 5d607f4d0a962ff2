/** Events, queues, dead letters and interceptors. */
import { ControlPath, Variable } from "@roosthub/core/protocol"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { Webhook } from "standardwebhooks"
import { describe, expect, it } from "vitest"
import { engineOf, joined, ok, templates, until, useProject } from "./support/engines.ts"
import { failure, Scripts, serve } from "./support/functions.ts"
import { startRuntime, temporaryFolder, Tenant } from "./support/Runtime.ts"

const refusing = `
  create table profiles (id uuid primary key, email text check (email not like 'refused%'));
  create function note() returns trigger language plpgsql security definer as $$
    begin insert into public.profiles values (new.id, new.email); return new; end $$;
  create trigger zz_note after insert on auth.users for each row execute function note();`

describe.each(templates)("on %s", (template) => {
  const world = useProject(template, refusing)
  const own = () => new Scripts(world.tenant)

  it("tells of a user who signs up, changes and goes, and not of a sign-in or a sign-up that was rolled back", async () => {
    const events = await own().record({ kind: "users" })
    await expect(world.tenant.signUp("refused")).rejects.toThrow("no session")
    const { id, db } = await world.tenant.signUp("cat")
    await ok(db.auth.signInWithPassword({ email: "cat@example.com", password: "correct horse" }))
    await ok(db.auth.updateUser({ data: { name: "Kit" } }))
    await world.tenant.rows(`delete from auth.users where id = '${id}'`)
    const all = await events()
    expect(
      all.map((event) => [event.type, event.key, event.old?.user_metadata.name, event.new?.user_metadata.name]),
    ).toEqual([
      ["created", id, undefined, "cat"],
      ["updated", id, "cat", "Kit"],
      ["deleted", id, "Kit", undefined],
    ])
    expect(JSON.stringify(all)).not.toMatch(/\$2[aby]\$|token/)
  })

  it("tells of a user whose metadata is too deep or too large, without that", async () => {
    const events = await own().record({ kind: "users", event: "updated" })
    for (const json of [`{"a": ${"[".repeat(900)}${"]".repeat(900)}}`, `{"a": "${"x".repeat(70_000)}"}`])
      await world.tenant.rows(`update auth.users set raw_user_meta_data = '${json}' where id = '${world.bob.id}'`)
    expect((await events()).map((event) => event.new.user_metadata)).toEqual([{}, {}])
  })

  it("tells of a client's files under a prefix, a move as both its ends", async () => {
    const events = await own().record({ kind: "files", bucket: "b", prefix: "in/" })
    await ok(world.tenant.admin.storage.createBucket("b"))
    const bucket = world.tenant.admin.storage.from("b")
    await ok(bucket.upload("in/a", "1"))
    await ok(bucket.update("in/a", "22"))
    await ok(bucket.move("in/a", "out/a"))
    await ok(bucket.move("out/a", "in/b"))
    expect((await events()).map((event) => [event.type, event.key, event.old?.size, event.new?.size])).toEqual([
      ["created", "in/a", undefined, 1],
      ["updated", "in/a", 1, 2],
      ["deleted", "in/a", 2, undefined],
      ["created", "in/b", undefined, 2],
    ])
  })

  it.each([
    [{ kind: "kv", collection: "loop" }, "await ctx.kv.collection('loop').increment('n')"],
    [{ kind: "files", bucket: "loop" }, "await ctx.files.bucket('loop').put('a', ctx.execution_id)"],
    [{ kind: "queue", queue: "loop" }, "await ctx.queue.send('loop', 1)"],
  ])("stops a trigger of %o that fires itself at the depth limit, and keeps the root", async (rule, code) => {
    const scripts = own()
    const { function: name } = await scripts.on(rule, code)
    const root = (await scripts.request(name)).headers.get("x-execution-id")
    await scripts.settle()
    const { items } = await scripts.call("listRuns", { function: name })
    expect(items.map((run) => run.root_execution_id)).toEqual(Array.from({ length: 10 }, () => root))
    expect((await scripts.call("listDeadLetters", { function: name })).items).toMatchObject([
      { source: rule.kind, root_execution_id: root, error: expect.stringContaining("may have 10 runs") },
    ])
  })
})

describe("a project's triggers", () => {
  const world = useProject("lite", refusing, { [Variable.functionRanges]: "127.0.0.1" })
  const fresh = () => new Scripts(new Tenant(world.runtime))

  it("give the old and new value of what passes their filter, and nothing of a write that failed", async () => {
    const scripts = fresh()
    const values = await scripts.record({ kind: "kv", collection: "c", prefix: "a" })
    const paid = await scripts.record({
      kind: "docs",
      collection: "orders",
      event: "updated",
      filter: { "new.paid": true, "old.paid": false },
    })
    await scripts.evaluate(`const [kv, docs] = [ctx.kv.collection("c"), ctx.docs.collection("orders")]
      await kv.set("a", 0); await kv.set("b", 1); await kv.increment("a"); await kv.delete("a"); await kv.delete("a")
      await docs.setSchema({ properties: { total: { type: "number" } } })
      await docs.create({ id: "o", paid: false })
      await docs.update("o", { paid: true, total: "x" }).catch(() => {})
      await docs.update("o", { total: 1 }); await docs.update("o", { paid: true }); await docs.update("o", { total: 2 })`)
    expect((await values()).map((event) => [event.type, event.old, event.new])).toEqual([
      ["created", undefined, 0],
      ["updated", 0, 1],
      ["deleted", 1, undefined],
    ])
    expect(await paid()).toMatchObject([{ service: "docs", key: "o", attempt: 1, new: { total: 1 } }])
  })

  it.each([
    [{ kind: "queue" }, "queue: is required"],
    [{ kind: "kv", bucket: "b" }, "bucket: is not for"],
    [{ kind: "docs", event: "insert" }, "must be one of created"],
    [{ kind: "docs", filter: { paid: true } }, '"new.paid"'],
    [{ kind: "docs", filter: { new: { $regex: "a" } } }, "$regex is none of"],
    [{ kind: "interceptor", operations: ["kv.put"] }, '"kv.put" fits none'],
  ])("are refused as %o", async (rule, message) => {
    await expect(fresh().on(rule, "")).rejects.toThrow(JSON.stringify(message).slice(1, -1))
  })

  it("retry with growing pauses, bury what still fails, alert, and replay it", async () => {
    const scripts = fresh()
    const failing = "if (!(await ctx.kv.collection('c').get('mended'))) throw new Error('attempt ' + ctx.event.attempt)"
    const { function: name } = await scripts.on(
      { kind: "queue", queue: "q", max_attempts: 3, retry_seconds: 1 },
      failing,
    )
    await scripts.call("sendMessages", { name: "q", messages: [{ message: { password: "hunter2" } }] })
    expect(await scripts.settle()).toMatchObject([{ failure: expect.stringContaining(name) }])
    const [third, second, first] = (await scripts.call("listRuns")).items.map((run) => Date.parse(run.started_at))
    expect([second - first >= 1000, third - second >= 2000]).toEqual([true, true])
    const { items } = await scripts.call("listDeadLetters")
    expect(items).toMatchObject([
      { attempts: 3, error: "Error: attempt 3", payload: expect.stringContaining('"password":"***"') },
    ])
    await scripts.evaluate("await ctx.kv.collection('c').set('mended', true)")
    expect(await scripts.call("replayDeadLetters", { id: items[0].id })).toEqual({ count: 1 })
    await scripts.settle()
    expect((await scripts.call("listRuns", { function: name, status: "succeeded" })).items).toHaveLength(1)
    expect((await scripts.attempt("replayDeadLetters", { id: items[0].id })).status).toBe(404)
  })

  it("hold a consumer to its concurrency, and give a message to another run after the visibility timeout", async () => {
    const [scripts, held] = [fresh(), []]
    const url = await serve((request, response) => held.push({ path: request.url, response }))
    await scripts.evaluate("await ctx.queue.sendBatch('q', [1, 2, 3])")
    expect((await scripts.call("listQueues")).items).toMatchObject([{ name: "q", messages: 3, consumer: null }])
    const rule = {
      kind: "queue",
      queue: "q",
      concurrency: 2,
      visibility_timeout_seconds: 2,
      retry_seconds: 0,
      max_attempts: 2,
    }
    await scripts.on(rule, `await ctx.http.get("${url}/" + ctx.request.body + "/" + ctx.event.attempt)`)
    await expect(scripts.on(rule, "")).rejects.toThrow("has a consumer")
    await scripts.settle()
    const runs = (await scripts.call("listRuns", { status: "timed_out" })).items.map((run) => [
      Date.parse(run.started_at),
      run.duration_ms,
    ])
    const atOnce = runs.map(
      ([moment]) => runs.filter(([start, millis]) => start <= moment && moment < start + millis - 5).length,
    )
    expect([runs.length, Math.max(...atOnce)]).toEqual([6, 2])
    expect(held.map(({ path }) => path).toSorted((a, b) => a.localeCompare(b))).toEqual([
      "/1/1",
      "/1/2",
      "/2/1",
      "/2/2",
      "/3/1",
      "/3/2",
    ])
  })

  it("keep events through a pause and through a deployment that changes their retries, which leaves those it did not make", async () => {
    const scripts = fresh()
    const deploy = (more) =>
      scripts.call("deploy", {
        files: {
          "f.ts": "export default () => {}",
          "roost.json": JSON.stringify({ f: { triggers: [{ kind: "kv", ...more }] } }),
        },
      })
    await deploy({})
    const [{ id }] = (await scripts.call("listTriggers")).items
    await scripts.call("updateTrigger", { id, is_enabled: false })
    await scripts.evaluate("await ctx.kv.collection('c').set('k', 1)")
    await scripts.call("addTrigger", { function: "f", kind: "docs" })
    await deploy({ max_attempts: 9 })
    expect(await (await scripts.tenant.control(ControlPath.alarm)).json()).toEqual({ alarm: "none" })
    expect((await scripts.call("listTriggers")).items).toMatchObject([
      { id, waiting: 1, max_attempts: 9 },
      { kind: "docs" },
    ])
    await scripts.call("updateTrigger", { id, is_enabled: true })
    await until(async () => (await scripts.call("listRuns", { function: "f" })).items.length).is(1)
  })

  it("take their events and dead letters along when their function is deleted", async () => {
    const scripts = fresh()
    const { id, function: name } = await scripts.on({ kind: "kv", max_attempts: 1 }, "throw new Error('no')")
    await scripts.evaluate("await ctx.kv.collection('c').set('k', 1)")
    await until(async () => (await scripts.call("listDeadLetters")).items.length).is(1)
    await scripts.call("updateTrigger", { id, is_enabled: false })
    await scripts.evaluate(
      "await Promise.all(Array.from({ length: 450 }, () => ctx.kv.collection('c').increment('k')))",
    )
    await scripts.call("remove", { name })
    await scripts.tenant.control(ControlPath.close)
    using sqlite = new DatabaseSync(join(world.runtime.dataDir, scripts.tenant.id, "functions.sqlite"))
    expect(
      sqlite.prepare("SELECT lane FROM jobs WHERE lane <> 'alert' UNION SELECT lane FROM dead_letters").all(),
    ).toEqual([])
  })

  it("hear a client's broadcast and a function's, which subscribers get too", async () => {
    const [scripts, { db, id }, heard] = [new Scripts(world.tenant), world.ann, []]
    const events = await scripts.record({ kind: "pubsub", channel: "room", event: "say" })
    const channel = db.channel("room", { config: { broadcast: { ack: true } } })
    await joined(
      db,
      channel.on("broadcast", { event: "say" }, ({ payload }) => heard.push(payload)),
    )
    for (const event of ["say", "other"]) await channel.send({ type: "broadcast", event, payload: { n: 1 } })
    await scripts.evaluate("await ctx.pubsub.publish('room', 'say', { n: 2 })")
    await until(() => heard).is([{ n: 2 }])
    expect(await events()).toMatchObject([{ message: { n: 1 }, user_id: id, is_private: false }, { message: { n: 2 } }])
  })

  it("take a signed mail once, and refuse one that is altered, old or unsigned", async () => {
    const scripts = fresh()
    const secret = `whsec_${btoa("the provider's secret")}`
    scripts.tenant.settings.secrets = { MAIL: secret }
    const events = await scripts.record({ kind: "mail", secret: "MAIL" })
    const [{ url }] = (await scripts.call("listTriggers")).items
    const body = '{"subject": "Hé"}'
    const post = async (time, sent = body, signature = new Webhook(secret).sign("m1", new Date(time), body)) => {
      const headers = {
        "svix-id": "m1",
        "svix-timestamp": String(Math.floor(time / 1000)),
        "svix-signature": signature,
      }
      return (await scripts.tenant.fetch(new URL(url).pathname, { method: "POST", headers, body: sent })).status
    }
    const now = Date.now()
    expect([
      await post(now, "{}"),
      await post(now - 600_000),
      await post(now, body, ""),
      await post(now),
      await post(now),
    ]).toEqual([401, 401, 401, 202, 202])
    expect(await events()).toMatchObject([{ service: "mail", message: { subject: "Hé" } }])
  })

  it("run interceptors in their order, with their changes, and not for what they do themselves", async () => {
    const scripts = fresh()
    await scripts.add("await ctx.kv.collection('c').set('inner', 'x')", { name: "helper" })
    const append = (text) => `return { allowed: true, data: { ...ctx.data, value: ctx.data.value + ${text} } }`
    await scripts.on({ kind: "interceptor", operations: ["kv.set"], order: 2 }, append("ctx.operation"))
    await scripts.on(
      { kind: "interceptor", operations: ["kv.set", "invoke.*"], order: 1 },
      `await ctx.invoke("helper"); ${append("' by '")}`,
    )
    expect(
      await scripts.evaluate(
        "const kv = ctx.kv.collection('c'); await kv.set('k', 'set'); return [await kv.get('k'), await kv.get('inner')]",
      ),
    ).toEqual(["set by kv.set", "x"])
  })

  it.each([
    ["return { allowed: false, reason: 'not today' }", "not today"],
    ["return { allowed: 'yes' }", "did not return allowed: true"],
    ["throw new Error('broken')", "it failed"],
    ["await new Promise((end) => setTimeout(end, 9000))", "it timed out"],
  ])("deny, and log it, if an interceptor does: %s", async (code, reason) => {
    const scripts = fresh()
    await scripts.on({ kind: "interceptor", operations: ["*"] }, code, {
      timeout_seconds: code.includes("Timeout") ? 1 : 30,
    })
    const crowding = "for (let n = 0; n < 20; n++) console.debug('x'.repeat(4000))"
    expect(await scripts.evaluate(`${crowding}; return ${failure("ctx.queue.send('q', 1)")}`)).toContain(reason)
    expect((await scripts.call("listQueues")).items).toEqual([])
    expect((await scripts.call("listRuns", { search: "queue.send was denied" })).items).toHaveLength(1)
  })
})

it.each([
  ["lite", 1000, 8],
  ["lite-pg", 200, 2],
])(
  "delivers the event of each committed write and of no other, on %s with %i writes and %i kills",
  async (template, writes, kills) => {
    const dataDir = temporaryFolder()
    const tenant = await new Tenant(await startRuntime(dataDir, engineOf(template))).migrate(refusing)
    const scripts = new Scripts(tenant)
    for (const kind of ["kv", "docs", "files", "users"]) {
      const rule = { kind, concurrency: 2, ...(kind === "kv" && { collection: "c" }) }
      await scripts.on(rule, "await ctx.queue.send('q', ctx.event.new.email?.split('@')[0] ?? ctx.event.key)", {
        name: kind,
      })
    }
    await scripts.on({ kind: "queue", queue: "q" }, "await ctx.kv.collection('seen').set(ctx.request.body, 1)")
    await scripts.add(
      `const n = Number(ctx.request.query.n), key = (n % 7 === 0 ? "refused" : "k") + n
    if (n % 10 === 0) await ctx.users.create({ email: key + "@example.com" })
    else if (n % 10 === 1) await ctx.files.put(key, "x")
    else if (n % 2 === 0) await ctx.kv.collection("c").set(key, 1)
    else await ctx.docs.collection("c").create({ id: key, n: n % 7 === 0 ? "x" : n })`,
      { name: "write" },
    )
    await scripts.evaluate("await ctx.docs.collection('c').setSchema({ properties: { n: { type: 'number' } } })")

    const moments = Array.from({ length: kills }, (_, index) =>
      Math.floor(((index + 0.1 + 0.8 * Math.random()) * writes) / kills),
    )
    let [next, acknowledged, restarting] = [0, 0, Promise.resolve()]
    const restart = async () => {
      await tenant.runtime.stop("SIGKILL")
      tenant.runtime = await startRuntime(dataDir, engineOf(template))
    }
    const writer = async () => {
      for (let n = next++; n < writes; n = next++) {
        await restarting
        const response = await scripts.request(`write?n=${n}`).catch(() => undefined)
        acknowledged += Number(response?.ok === true)
        if (moments.includes(n)) restarting = restarting.then(restart)
      }
    }
    await Promise.all(Array.from({ length: 4 }, writer))
    await restarting
    await scripts.settle()

    const [committed, seen] =
      await scripts.evaluate(`const all = async (list, name) => (await list.list({ limit: 1000 })).items.map(name)
    return [[
      ...(await all(ctx.kv.collection("c"), (it) => it.key)), ...(await all(ctx.docs.collection("c"), (it) => it.id)),
      ...(await all(ctx.files, (it) => it.name)), ...(await all(ctx.users, (it) => it.email.split("@")[0])),
    ].sort(), (await all(ctx.kv.collection("seen"), (it) => it.key)).sort()]`)
    expect(seen, `killed after the writes ${moments.join()}`).toEqual(committed)
    expect(committed.length).toBeGreaterThanOrEqual(acknowledged)
    expect(acknowledged).toBeGreaterThan(0.75 * writes)
    expect(committed.length).toBeLessThan(0.95 * writes)
  },
  240_000,
)
