/** Functions through a hub: the API, the CLI, alarms, and travelling with a volume. */
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { text } from "node:stream/consumers"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { templates, until } from "../packages/runtime/test/support/engines.ts"
import { serve } from "../packages/runtime/test/support/functions.ts"
import { Hub } from "./support/Hub.ts"
import { Shell } from "./support/Shell.ts"

let hub
beforeAll(
  async () => (hub = await Hub.start({ flags: ["--function-ranges", "127.0.0.1", "--webhook-ranges", "127.0.0.1"] })),
)
afterAll(() => hub.destroy())

const save = (project, name, body, settings) =>
  project.hub.ok("POST", project.at("functions"), {
    name,
    source: `export default async (ctx) => { ${body} }`,
    ...settings,
  })

const counter = "return { body: await ctx.kv.collection('c').increment('n') }"
const counted = async (project) => (await project.send("/functions/v1/count")).json

/** A server that hears of each run, so that a test need not wake the project to know. */
const listener = async () => {
  const heard = []
  const url = await serve((request, response) =>
    response.end(String(heard.push(decodeURIComponent(request.url.slice(1))))),
  )
  return { heard, tell: (expression) => `await ctx.http.get("${url}/" + ${expression})` }
}

describe("a function", () => {
  it("is served on its project's domain, with the secrets that are granted to it now", async () => {
    const project = await hub.project()
    await hub.ok("POST", project.at("domains"), { pattern: "{tenant}.fn.example", skip_verification: true })
    await hub.ok("POST", `/orgs/${hub.org.id}/secrets`, {
      name: "GREETING",
      value: "first value",
      project_ids: [project.id],
    })
    await hub.ok("POST", `/orgs/${hub.org.id}/secrets`, { name: "OTHER", value: "not granted" })
    const routes = [{ method: "GET", path: "/users/:id", domain: "{tenant}.fn.example" }]
    const saved = await save(
      project,
      "who",
      "const { get } = ctx.secrets; ctx.log.info(get('GREETING')); return [ctx.request.params, get('GREETING'), get('OTHER')]",
      { routes },
    )
    expect(saved).toMatchObject({
      version: 1,
      timeout_seconds: 30,
      access: "public",
      url: `${project.url}/functions/v1/who`,
    })
    const answer = await project.send("/users/7", { headers: { host: "acme.fn.example" } })
    expect(answer.json).toEqual([{ tenant: "acme", id: "7" }, "first value", null])
    expect(Object.keys(answer.headers).filter((name) => name.startsWith("x-roost"))).toEqual([])
    expect((await project.send("/users/7")).status).toBe(404)
    await hub.ok("PATCH", `/orgs/${hub.org.id}/secrets/GREETING`, { project_ids: [] })
    expect((await project.send("/functions/v1/who")).json[1]).toBeNull()
    await until(async () => (await hub.ok("GET", project.at("logs"))).items.join()).is(
      expect.stringContaining("who: ***"),
    )
    const refused = await hub.api("POST", project.at("functions"), { name: "bad", source: "export default (" })
    expect(refused).toMatchObject({
      status: 400,
      json: { code: "syntax_error", fields: { source: expect.stringContaining("line 1, column 17") } },
    })
  })

  it.each(templates)(
    "travels with its data and schedule through a backup of %s, a fork and a restore",
    async (template) => {
      const project = await hub.project({ template })
      const { heard, tell } = await listener()
      await save(project, "count", counter)
      await save(project, "tick", tell("ctx.request.url"))
      const { id } = await hub.ok("POST", project.at("triggers"), {
        function: "tick",
        kind: "cron",
        schedule: "* * * * * *",
      })
      expect(await counted(project)).toBe(1)
      const backup = await project.backUp()
      await hub.ok("DELETE", project.at(`triggers/${id}`))
      expect(await counted(project)).toBe(2)

      const fork = await hub.projectById(
        (await hub.run(project.at("fork"), { name: "Copy", backup_id: backup })).project_id,
      )
      await until(() => heard.some((url) => url.startsWith(fork.url))).is(true)
      expect(await counted(fork)).toBe(2)
      await fork.delete()
      heard.length = 0
      await hub.run(project.at(`backups/${backup}/restore`))
      await until(() => heard.some((url) => url.startsWith(project.url))).is(true)
      expect(await counted(project)).toBe(2)
      await project.delete()
    },
  )
})

describe("an alarm", () => {
  it("wakes a sleeping project for each tick, once and to its end, with a killed hub between two", async () => {
    await using own = await Hub.start({ flags: ["--function-ranges", "127.0.0.1"] })
    const project = await own.project({ idle_timeout_seconds: 1 })
    const { heard, tell } = await listener()
    await save(
      project,
      "tick",
      `${tell('"begin " + ctx.event.time')}; await new Promise((end) => setTimeout(end, 2000)); ${tell('"end " + ctx.event.time')}`,
    )
    const { next_run_at } = await own.ok("POST", project.at("triggers"), {
      function: "tick",
      kind: "cron",
      schedule: "*/10 * * * * *",
    })
    const ticks = [0, 1].map((index) => new Date(Date.parse(next_run_at) + index * 10_000).toISOString())
    await until(() => heard.length).is(2)
    await project.becomes("stopped")
    await own.restart("SIGKILL")
    await until(() => heard.length).is(4)
    await project.becomes("stopped")
    expect(heard.slice(0, 4)).toEqual(ticks.flatMap((time) => [`begin ${time}`, `end ${time}`]))
  })

  it("wakes a project for a message that was delayed past its idle time, and lets it sleep again", async () => {
    await using own = await Hub.start({ flags: ["--function-ranges", "127.0.0.1"] })
    const project = await own.project({ idle_timeout_seconds: 1 })
    const { heard, tell } = await listener()
    await save(project, "take", tell("(Date.now() - Date.parse(ctx.event.time))"))
    await save(project, "give", "await ctx.queue.send('later', 1, { delay_seconds: 10 })")
    await own.ok("POST", project.at("triggers"), { function: "take", kind: "queue", queue: "later" })
    await project.send("/functions/v1/give")
    await project.becomes("stopped")
    expect(heard).toEqual([])
    await until(() => heard.map((millis) => Number(millis) >= 10_000)).is([true])
    await project.becomes("stopped")
  })

  it("keeps a mail for which the quota has no room now, and buries one for which it never has", async () => {
    const project = await hub.project({ idle_timeout_seconds: 1 })
    await project.move("promote")
    await save(
      project,
      "send",
      "await ctx.email.send({ to: ctx.request.query.to.split(' '), subject: 'Hi', text: 'Hi' })",
    )
    await project.send("/functions/v1/send?to=one@example.com")
    await until(() => hub.command.output).is(expect.stringContaining(`Mail to one@example.com: [${project.slug}] Hi`))
    // As when a volume comes from a project with a higher quota.
    await hub.ok("PATCH", project.at("quota"), { mails_per_hour: 1 })
    await project.becomes("stopped")
    {
      using sqlite = new DatabaseSync(join(project.volume, "functions.sqlite"))
      for (const to of [["two@example.com"], ["a@example.com", "b@example.com"]])
        sqlite
          .prepare("INSERT INTO jobs (lane, due_at, work) VALUES ('mail', 0, ?)")
          .run(JSON.stringify({ mail: { to, subject: "Hi", text: "Hi" } }))
    }
    await until(async () => (await hub.ok("GET", project.at("dead-letters"))).items).is([
      expect.objectContaining({
        error: expect.stringContaining("more recipients"),
        payload: expect.stringContaining("a@example.com"),
      }),
    ])
    expect(hub.command.output).not.toContain("two@example.com")
  })

  it("brings a failed run to the org's webhook, without its reason", async () => {
    const project = await hub.project()
    const events = []
    const url = await serve(async (request, response) =>
      response.end(String(events.push(JSON.parse(await text(request))))),
    )
    await hub.ok("POST", `/orgs/${hub.org.id}/webhooks`, { url })
    await save(project, "broken", "throw new Error('private data')")
    const { headers } = await project.send("/functions/v1/broken")
    await until(() => events.find(({ data }) => data.project_id === project.id)).is(
      expect.objectContaining({
        type: "alert.raised",
        data: expect.objectContaining({
          kind: "function_failed",
          message: expect.stringContaining(headers["x-execution-id"]),
        }),
      }),
    )
    expect(JSON.stringify(events)).not.toContain("private data")
  })

  it("finishes a stored call after its instance was killed, with no further request", async () => {
    const project = await hub.project()
    await project.move("promote")
    const { heard, tell } = await listener()
    await save(
      project,
      "slow",
      `if ((${tell("ctx.execution_id")}, await ctx.kv.collection('c').increment('n')) === 1) { ${tell('"hanging"')}; await new Promise((end) => setTimeout(end, 25000)) }`,
    )
    await save(project, "start", "return [await ctx.invokeAsync('slow')]")
    const [id] = (await project.send("/functions/v1/start")).json
    await until(() => heard).is([id, "hanging"])
    process.kill(project.pid, "SIGKILL")
    await until(() => heard).is([id, "hanging", id])
  })
})

it("the CLI deploys a folder as Windows saves it, and runs, changes and rolls back what is in it", async () => {
  using shell = Shell.of(hub)
  const project = await hub.project()
  shell.env.ROOST_PROJECT = project.slug
  shell.write(
    "functions/lib/greet.ts",
    Buffer.from("\uFEFFexport const greet = (name: string) => `Hi, ${name}é`\r\n", "utf16le"),
  )
  shell.write(
    "functions/hello.ts",
    "\uFEFFimport { greet } from './lib/greet.ts'\r\nexport default (ctx) => (console.log('seen'), greet(ctx.request.body.name))",
  )
  shell.write(
    "functions/roost.json",
    '\uFEFF{ "hello": { "triggers": [{ "kind": "cron", "schedule": "0 0 1 1 *" }] } }\r\n',
  )
  shell.write("functions/node_modules/left/index.js", "not a script")
  expect(await shell.json("functions deploy")).toMatchObject([
    { name: "hello", kind: "function" },
    { name: "lib/greet", kind: "module" },
  ])
  expect(await shell.run(["functions", "invoke", "hello", "-d", '{"name":"Ann"}'])).toMatchObject({
    code: 0,
    stdout: "Hi, Anné\n",
    stderr: expect.stringContaining("seen"),
  })
  shell.write("hello.js", "export default () => { throw new Error('broken') }")
  await shell.ok("functions deploy hello.js")
  expect(await shell.run("functions invoke hello")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("hello:1:"),
  })
  expect(await shell.ok("functions logs hello --status failed")).toMatch(
    /hello {2}test {2}failed 500.*\n {2}error Error: broken/,
  )
  expect((await shell.json("functions rollback hello 1")).version).toBe(3)
  await shell.ok(["functions", "set", "hello", "--access", "user", "--routes", "post /hi/:name, /all/*"])
  expect(await shell.ok("functions list")).toMatch(/hello +function +3 +user +POST \/hi\/:name, ANY \/all\/\*/)
  expect(await shell.ok("functions get lib/greet --source")).toContain("export const greet")
  expect((await shell.json("triggers pause hello")).next_run_at).toBeNull()
  await shell.ok("functions types --output roost.d.ts")
  expect(readFileSync(join(shell.home, "roost.d.ts"), "utf8")).toContain("export interface Context")
  await shell.ok("functions delete hello --yes")
  expect((await hub.ok("GET", project.at("triggers"))).items).toEqual([])
})

it("the CLI adds a consumer, replays its dead letter, and runs a workflow as Windows saves it", async () => {
  using shell = Shell.of(hub)
  const project = await hub.project()
  shell.env.ROOST_PROJECT = project.slug
  await save(
    project,
    "flaky",
    "if ((await ctx.kv.collection('c').increment('n')) === 1) throw new Error('first'); return [ctx.request.body]",
  )
  await shell.ok("triggers add flaky queue --queue jobs --max-attempts 1")
  await shell.ok(["queues", "send", "jobs", '{"n": 1}'])
  await until(async () => (await hub.ok("GET", project.at("dead-letters"))).items.length).is(1)
  expect(await shell.ok("dead-letters list")).toMatch(/1 +queue +flaky +1 .*Error: first/)
  expect((await shell.run("dead-letters replay")).stderr).toContain("--all")
  expect(await shell.json("dead-letters replay --all")).toEqual({ count: 1 })
  await until(async () => (await hub.ok("GET", project.at("queues"))).items).is([
    { name: "jobs", messages: 0, next_due_at: null, consumer: "flaky" },
  ])
  shell.write(
    "twice.yaml",
    Buffer.from("\uFEFFsteps:\r\n  a: { function: flaky }\r\n  b: { function: flaky }\r\n", "utf16le"),
  )
  await shell.ok("workflows save twice.yaml")
  expect(await shell.ok("workflows run twice -d 7")).toMatch(/twice +succeeded[^]*b +succeeded +1[^]*\[\[7\]\]/)
  expect((await shell.run("functions delete flaky --yes")).stderr).toContain('a step of the workflow "twice"')
})
