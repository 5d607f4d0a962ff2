import { ControlPath } from "@roosthub/core/protocol"
import { describe, expect, it } from "vitest"
import { runaway, sharedRuntime, todos, visible } from "./support/fixtures.ts"
import { startRuntime, temporaryFolder, Tenant } from "./support/Runtime.ts"

const newTenant = sharedRuntime()

describe("migrations", () => {
  it("answers 201, then 200 for the same SQL however it was saved, and 409 for other SQL", async () => {
    const tenant = newTenant()
    const first = await tenant.tryMigrate(`\uFEFF${todos.replaceAll("\n", "\r\n")}`, "init")
    expect(first.status).toBe(201)
    expect(await tenant.tryMigrate(todos, "init")).toEqual({ status: 200, body: first.body })
    expect(await tenant.tryMigrate("create table other (id int)", "init")).toMatchObject({ status: 409 })
    expect(await tenant.history()).toEqual({ items: [first.body] })
  })

  it("applies a migration once when it is sent several times at once", async () => {
    const tenant = newTenant()
    const answers = await Promise.all([1, 2, 3].map(() => tenant.tryMigrate(todos, "init")))
    expect(answers.map(({ status }) => status).toSorted((a, b) => a - b)).toEqual([200, 200, 201])
  })

  it("refuses a request that is not a migration", async () => {
    const response = await newTenant().control(ControlPath.migrations, { name: "no sql" })
    expect(response.status).toBe(400)
    expect(await response.json()).toEqual({ code: "invalid_request", message: expect.stringContaining("sql") })
  })

  it("keeps nothing of a migration that fails, and names the statement and its line", async () => {
    const tenant = await newTenant().migrate(todos)
    const ann = await tenant.signUp("ann")
    await ann.db.from("todos").insert({ task: "kept" }).throwOnError()
    const sql = [
      "alter table todos disable row level security;",
      "alter table todos drop column task;",
      "/* a comment; of",
      "two lines */",
      "create sequence numbers;",
    ]
    expect(await tenant.tryMigrate(sql.join("\n"), "broken")).toEqual({
      status: 400,
      body: {
        code: "needs_postgres",
        message:
          'Migration "broken" was not applied. Statement 3, line 5 (create sequence numbers): ' +
          "sequences are not supported; use an identity primary key. As it is written it needs Postgres, which the template lite-pg has.",
      },
    })
    expect(await visible(ann.db, "todos", "task")).toEqual(["kept"])
    expect(await visible(tenant.anon, "todos", "task")).toEqual([])
    expect(await tenant.history()).toMatchObject({ items: { length: 1 } })
  })

  it("keeps policies and rows through later changes to the table", async () => {
    const tenant = await newTenant().migrate(todos)
    const [ann, bob] = [await tenant.signUp("ann"), await tenant.signUp("bob")]
    await ann.db.from("todos").insert({ task: "ann's" }).throwOnError()
    await bob.db.from("todos").insert({ task: "bob's" }).throwOnError()
    const seen = (table: string) => Promise.all([ann.db, bob.db, tenant.anon].map((db) => visible(db, table, "task")))
    const ownOnly = [["ann's"], ["bob's"], []]

    await tenant.migrate(`
      alter table todos add column note text, add column due timestamptz not null default now();
      alter table todos drop column is_complete;
      alter table todos rename column user_id to owner;
      alter table todos add column user_id uuid;
      update todos set user_id = '${bob.id}';
      alter table todos rename to tasks;`)
    expect(await seen("tasks")).toEqual(ownOnly)

    await tenant.migrate(`alter policy "own todos" on tasks using (user_id = auth.uid())`)
    expect(await seen("tasks")).toEqual([[], ["ann's", "bob's"], []])

    await tenant.migrate(`alter policy "own todos" on tasks rename to mine; drop policy mine on tasks`)
    expect(await seen("tasks")).toEqual([[], [], []])

    await tenant.migrate("create policy again on tasks for select using (auth.uid() = owner)")
    expect(await seen("tasks")).toEqual(ownOnly)

    await tenant.migrate("alter table tasks disable row level security")
    expect(await visible(tenant.anon, "tasks", "task")).toEqual(["ann's", "bob's"])

    await tenant.migrate(`
      drop table tasks;
      create table tasks (task text, owner uuid);
      alter table tasks enable row level security;
      insert into tasks values ('new', '${ann.id}');`)
    expect(await seen("tasks")).toEqual([[], [], []])
  })

  it("stops a runaway migration while it serves other projects", async () => {
    const runtime = await startRuntime(temporaryFolder(), { ROOST_MIGRATION_TIMEOUT_SECONDS: "2" })
    const [tenant, sibling] = [new Tenant(runtime), new Tenant(runtime)]
    const stopped = tenant.tryMigrate(runaway)
    await sibling.signUp("ann")
    expect(await stopped).toMatchObject({ status: 400, body: { code: "migration_timeout" } })
    expect((await tenant.anon.from("n").select()).status).toBe(404)
  })
})
