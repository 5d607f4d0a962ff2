import { ControlPath, Variable } from "@roosthub/core/protocol"
import { once } from "node:events"
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs"
import { request } from "node:http"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { describe, expect, it } from "vitest"
import { databaseFile } from "../src/project/layout.ts"
import { runaway, todos, visible } from "./support/fixtures.ts"
import { eventually, spawnRuntime, startRuntime, temporaryFolder, Tenant, variablesFor } from "./support/Runtime.ts"

// SQLite keeps the log for as long as the database is open.
const isOpen = (dataDir: string, tenant: Tenant): boolean => existsSync(join(dataDir, tenant.id, `${databaseFile}-wal`))

/** Starts a runaway migration, and waits until it is in the middle of its transaction. */
const startRunaway = async (dataDir: string, tenant: Tenant) => {
  // More than SQLite caches, so that the uncommitted pages show in the log.
  const spill = `create table big (v text); insert into big values ('${"x".repeat(100_000)}');
    ${"insert into big select v from big;".repeat(7)}`
  const answer = tenant.tryMigrate(spill + runaway).catch((error: unknown) => error)
  const log = join(dataDir, tenant.id, `${databaseFile}-wal`)
  await eventually(() => expect(statSync(log).size).toBeGreaterThan(5_000_000))
  return { answer }
}

describe("starting and stopping", () => {
  it("refuses to start without a token", async () => {
    const runtime = spawnRuntime({ ...variablesFor(temporaryFolder()), [Variable.token]: "" })
    expect(await runtime.exited).toBe(1)
    await runtime.logged(/ROOST_INSTANCE_TOKEN is not set/)
  })

  it("keeps acknowledged writes, sessions and policies through kill -9, and no key in the volume", async () => {
    const dataDir = temporaryFolder()
    const tenant = await new Tenant(await startRuntime(dataDir)).migrate(todos)
    const [ann, bob] = [await tenant.signUp("ann"), await tenant.signUp("bob")]
    await ann.db.from("todos").insert({ task: "acknowledged" }).throwOnError()
    await tenant.runtime.stop("SIGKILL")

    const folder = join(dataDir, tenant.id)
    const stored = readdirSync(folder).map((name) => readFileSync(join(folder, name), "latin1"))
    for (const secret of Object.values(tenant.settings)) expect(stored.join().includes(secret)).toBe(false)

    tenant.runtime = await startRuntime(dataDir)
    expect(await visible(ann.db, "todos", "task")).toEqual(["acknowledged"])
    expect(await visible(bob.db, "todos", "task")).toEqual([])
    expect(await visible(tenant.anon, "todos", "task")).toEqual([])
  })

  it("frees the database and undoes the migration when it is killed during one", async () => {
    const dataDir = temporaryFolder()
    const tenant = new Tenant(await startRuntime(dataDir))
    await startRunaway(dataDir, tenant)
    await tenant.runtime.stop("SIGKILL")
    tenant.runtime = await startRuntime(dataDir)
    await eventually(async () => expect(await tenant.history()).toEqual({ items: [] }))
    expect((await tenant.anon.from("big").select()).status).toBe(404)
  })

  it("finishes a request in flight on SIGTERM, closes its databases and exits 0", async () => {
    const dataDir = temporaryFolder()
    const tenant = await new Tenant(await startRuntime(dataDir)).migrate("create table notes (body text)")
    const headers = {
      ...tenant.headers,
      apikey: tenant.settings.publishable_key,
      "content-type": "application/json",
      expect: "100-continue",
    }
    const upload = request({
      host: "127.0.0.1",
      port: tenant.runtime.port,
      method: "POST",
      path: "/rest/v1/notes",
      headers,
    })
    await once(upload, "continue")
    const exited = tenant.runtime.stop()
    await eventually(() =>
      expect(fetch(`http://127.0.0.1:${tenant.runtime.port}/`, { headers: { connection: "close" } })).rejects.toThrow(),
    )

    const [response] = await once(upload.end('{"body": "late"}'), "response")
    expect(response.statusCode).toBe(201)
    expect(await exited).toBe(0)
    expect(readdirSync(join(dataDir, tenant.id))).toEqual([databaseFile])
  })
})

describe("opening and closing projects", () => {
  it("refuses a project that another process has open, until that one lets go", async () => {
    const dataDir = temporaryFolder()
    const [first, second] = await Promise.all([startRuntime(dataDir), startRuntime(dataDir)])
    const tenant = new Tenant(first)
    await tenant.history()
    tenant.runtime = second
    expect(await tenant.history()).toMatchObject({ code: "database_in_use" })
    await first.stop()
    expect(await tenant.history()).toEqual({ items: [] })
  })

  it("closes an idle project, and reopens it with its policies", async () => {
    const dataDir = temporaryFolder()
    const tenant = await new Tenant(await startRuntime(dataDir, { ROOST_PROJECT_IDLE_SECONDS: "1" })).migrate(todos)
    const ann = await tenant.signUp("ann")
    await ann.db.from("todos").insert({ task: "mine" }).throwOnError()
    await eventually(() => expect(isOpen(dataDir, tenant)).toBe(false))
    expect(await visible(tenant.anon, "todos", "task")).toEqual([])
    expect(await visible(ann.db, "todos", "task")).toEqual(["mine"])
  })

  it("closes the least recently used project at the cap, but never a busy one", async () => {
    const dataDir = temporaryFolder()
    const runtime = await startRuntime(dataDir, { ROOST_MAX_OPEN_PROJECTS: "2" })
    const [a, b, c] = [new Tenant(runtime), new Tenant(runtime), new Tenant(runtime)]
    for (const tenant of [a, b, a, c]) await tenant.history()
    expect([a, b, c].map((tenant) => isOpen(dataDir, tenant))).toEqual([true, false, true])

    await Promise.all([a.migrate(todos), ...Array.from({ length: 6 }, () => new Tenant(runtime).signUp("ann"))])
    expect(readdirSync(dataDir, { recursive: true }).filter((name) => name.includes("-wal"))).toHaveLength(2)
  })

  it("refuses a project whose metadata is missing, altered or newer, and never serves it open", async () => {
    const dataDir = temporaryFolder()
    const runtime = await startRuntime(dataDir)
    const original = await new Tenant(runtime).migrate(todos)
    await original.control(ControlPath.release)
    for (const [damage, code] of [
      ['DROP TABLE "roost.catalog"', "metadata_mismatch"],
      ['DELETE FROM "roost.catalog"', "metadata_mismatch"],
      [
        `UPDATE "roost.catalog" SET catalog = replace(catalog, 'Security":true', 'Security":false')`,
        "metadata_mismatch",
      ],
      ["ALTER TABLE todos RENAME COLUMN user_id TO owner", "metadata_mismatch"],
      ["PRAGMA user_version = 99", "newer_format"],
    ] as const) {
      const tenant = new Tenant(runtime)
      cpSync(join(dataDir, original.id), join(dataDir, tenant.id), { recursive: true })
      const tool = new DatabaseSync(join(dataDir, tenant.id, databaseFile))
      tool.exec(damage)
      tool.close()
      expect(await tenant.anon.from("todos").select()).toMatchObject({ status: 500, error: { code } })
    }
  })

  it("releases a project for good, without making its folder again", async () => {
    const dataDir = temporaryFolder()
    const runtime = await startRuntime(dataDir)
    const [tenant, unused, sibling] = [new Tenant(runtime), new Tenant(runtime), new Tenant(runtime)]
    await tenant.history()
    for (const each of [tenant, tenant, unused]) expect((await each.control(ControlPath.release)).status).toBe(204)
    expect(isOpen(dataDir, tenant)).toBe(false)

    rmSync(join(dataDir, tenant.id), { recursive: true })
    expect((await tenant.anon.from("todos").select()).status).toBe(410)
    expect((await tenant.tryMigrate(todos)).status).toBe(410)
    expect(await sibling.history()).toEqual({ items: [] })
    expect(readdirSync(dataDir)).not.toContain(tenant.id)
  })

  it("releases a project even if its work does not end", async () => {
    const dataDir = temporaryFolder()
    const tenant = new Tenant(await startRuntime(dataDir))
    const { answer } = await startRunaway(dataDir, tenant)
    expect((await tenant.control(ControlPath.release)).status).toBe(204)
    expect(await answer).toMatchObject({ body: { code: "migration_interrupted" } })
    tenant.runtime = await startRuntime(dataDir)
    expect(await tenant.history()).toEqual({ items: [] })
  })
})

describe("a spare", () => {
  const spawnSpare = (scratch: string) => spawnRuntime({ [Variable.spare]: "1", TMPDIR: scratch })

  it.each([true, false])("serves as a cold start would, and outlives its input (warm: %s)", async (warm) => {
    const [scratch, dataDir] = [temporaryFolder(), temporaryFolder()]
    const spare = spawnSpare(scratch)
    if (warm) await spare.logged(/The spare is ready/)
    spare.process.stdin.end(`${JSON.stringify(variablesFor(dataDir))}\n`)
    spare.dataDir = dataDir
    const tenant = new Tenant(await spare.listening())
    await tenant.signUp("ann")
    expect(readdirSync(scratch)).toEqual([])
    expect(readdirSync(dataDir)).toEqual([tenant.id])
    expect(await spare.stop()).toBe(0)
  })

  it("exits 0 if its input ends, or it is told to stop, before an assignment", async () => {
    const scratch = temporaryFolder()
    const [abandoned, stopped] = [spawnSpare(scratch), spawnSpare(scratch)]
    abandoned.process.stdin.end()
    await stopped.logged(/The spare is ready/)
    expect([await abandoned.exited, await stopped.stop()]).toEqual([0, 0])
    expect(readdirSync(scratch)).toEqual([])
  })

  it("exits 1 on an assignment that it cannot read, without logging it", async () => {
    const spare = spawnSpare(temporaryFolder())
    spare.process.stdin.write('{"ROOST_INSTANCE_TOKEN": "hush", "PORT": 1}\n')
    expect(await spare.exited).toBe(1)
    expect(spare.lines.join()).not.toContain("hush")
  })
})
