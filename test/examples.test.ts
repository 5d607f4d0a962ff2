/** `custom.ts` is run with the Docker tests, and the orchestrator by its own. */
import { createClient } from "@supabase/supabase-js"
import { expect, inject, it, onTestFinished } from "vitest"
import { ownerOf, runExample } from "./support/examples.ts"
import { Hub } from "./support/Hub.ts"
import { send, until } from "./support/net.ts"
import { bodiesSeenBy, notesProject, signUp } from "./support/notes.ts"
import { createDatabase } from "./support/postgres.ts"
import { isAlive } from "./support/processes.ts"
import { startS3 } from "./support/s3.ts"
import { Shell, urlOf } from "./support/Shell.ts"
import { StripeSimulator } from "./support/simulators/stripe.ts"
import { hasPostgres } from "./support/stores.ts"

it("serves a folder with the simple preset", async () => {
  using shell = new Shell()
  shell.write("supabase/migrations/1_items.sql", "create table items (name text); insert into items values ('perch')")
  await using run = await runExample("simple.ts", { cwd: shell.home })
  const [, apikey] = await run.prints(/Publishable key: (\S+)\n/)
  expect((await send({ port: run.port, path: "/rest/v1/items", headers: { apikey } })).json).toEqual([
    { name: "perch" },
  ])
})

it("runs a hub with the self-hosted preset", async () => {
  await using run = await runExample("self-hosted.ts")
  const { client } = await signUp(await notesProject(await ownerOf(run)), "ada")
  expect(await bodiesSeenBy(client)).toEqual(["ada's"])
})

it.runIf(hasPostgres)("sells its own plans with the saas preset", async () => {
  const stripe = await StripeSimulator.start()
  onTestFinished(() => stripe.close())
  await using run = await runExample("saas.ts", {
    env: { ...stripe.env, ROOST_DATABASE_URL: await createDatabase(inject("postgresUrl")) },
  })
  const hub = await ownerOf(run)
  await Promise.all([hub.project(), hub.project()])
  await expect(hub.project()).rejects.toThrow("project_limit")
  expect((await hub.ok("POST", `/orgs/${hub.org.id}/billing/checkout`, { plan: "team" })).url).toMatch(/^http/)
})

it("wakes backends inside a server of one's own", async () => {
  await using run = await runExample("own-server.ts", { env: { IDLE_SECONDS: "1" } })
  await run.prints(/Listening/)
  const get = (path) => send({ port: run.port, path })
  expect((await get("/")).text).toContain("Your own routes")
  const [first, second, docs] = (await Promise.all(["/shop", "/shop/cart", "/docs"].map(get))).map(({ json }) => json)
  expect([second, docs.name]).toEqual([first, "docs"])
  await until(() => !isAlive(first.pid))
  const { pid } = (await get("/shop")).json
  process.kill(pid, "SIGKILL")
  await until(async () => ![undefined, pid, first.pid].includes((await get("/shop")).json.pid))
})

it("uses the S3 adapter alone", async () => {
  const s3 = await startS3()
  onTestFinished(s3.close)
  await using run = await runExample("one-adapter.ts", { env: s3.env })
  expect([await run.exited, run.output, s3.keys()]).toEqual([
    0,
    expect.stringMatching(/^uploads\/one-adapter.ts \d+\n$/),
    ["uploads/one-adapter.ts"],
  ])
})

it("makes a backend for each customer through the typed client, once however often it runs", async () => {
  await using hub = await Hub.start()
  const provision = async () => {
    await using run = await runExample("platform.ts", {
      args: ["Bäckerei Süd", "Cobbler"],
      env: { ROOST_URL: urlOf(hub), ROOST_TOKEN: hub.token },
    })
    expect(await run.exited, run.output).toBe(0)
    return run.output
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
  }
  const customers = await provision()
  expect([await provision(), new Set(customers.map(({ url }) => url)).size]).toEqual([customers, 2])
  for (const { url, publishable_key } of customers)
    expect(await bodiesSeenBy(createClient(url, publishable_key))).toEqual(["Welcome"])
})
