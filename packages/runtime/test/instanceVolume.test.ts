import { chunkBytes, ControlPath, VolumePath } from "@roosthub/core/internal/protocol/transport"
import { randomBytes } from "node:crypto"
import { once } from "node:events"
import * as fs from "node:fs"
import { request } from "node:http"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { json } from "node:stream/consumers"
import { describe, expect, it } from "vitest"
import { databaseFile } from "../src/project/layout.ts"
import { visible } from "./support/fixtures.ts"
import { eventually, startRuntime, temporaryFolder, Tenant } from "./support/Runtime.ts"
import { contentOf, exportRequest, partsOf, pathsOf, writeFiles } from "./support/volumes.ts"

const notes = "create table notes (id int primary key, body text)"

const startProject = async () => {
  const dataDir = temporaryFolder()
  const tenant = await new Tenant(await startRuntime(dataDir)).migrate(notes)
  return { dataDir, tenant, folder: join(dataDir, tenant.id) }
}

/** An export that stalls before it reaches the database, until its answer is read. */
const startExport = (tenant: Tenant, folder: string): Promise<Response> => {
  writeFiles(folder, { ballast: randomBytes(32 * chunkBytes) })
  return tenant.control(VolumePath.export, { ...exportRequest, is_live: true })
}

const childrenOf = ({ runtime }: Tenant): string =>
  fs.readFileSync(`/proc/${runtime.process.pid}/task/${runtime.process.pid}/children`, "utf8").trim()

describe("an export from a running instance", () => {
  it("has every write acknowledged before it, while writes go on and migrations wait", async () => {
    const { tenant, folder } = await startProject()
    const write = (id: number, body = "") => tenant.admin.from("notes").insert({ id, body }).throwOnError()
    for (let id = 1; id <= 5; id++) await write(id)
    const answer = await startExport(tenant, folder)
    const migrations = [1, 2].map((n) => tenant.tryMigrate(`create table later${n} (v int)`))
    // More than SQLite would otherwise leave in its log.
    for (let id = 6; id <= 12; id++) await write(id, "x".repeat(chunkBytes))
    await new Tenant(tenant.runtime).migrate(notes)
    expect(await tenant.history()).toMatchObject({ items: [expect.anything()] })

    const parts = await partsOf(answer)
    expect(pathsOf(parts)).toEqual(["ballast", databaseFile])
    const copy = join(temporaryFolder(), databaseFile)
    fs.writeFileSync(copy, contentOf(parts, databaseFile))
    using sqlite = new DatabaseSync(copy)
    expect(sqlite.prepare("PRAGMA integrity_check").get()).toEqual({ integrity_check: "ok" })
    expect(sqlite.prepare("SELECT count(*) AS n FROM notes").get()).toEqual({ n: 5 })
    expect(await Promise.all(migrations)).toMatchObject([{ status: 201 }, { status: 201 }])
    expect(await visible(tenant.admin, "notes", "id")).toHaveLength(12)
  })

  it("ends its process and unpins the database when the client leaves, and keeps the lock", async () => {
    const { tenant, folder } = await startProject()
    await (await startExport(tenant, folder)).body?.cancel()
    await eventually(() => expect(childrenOf(tenant)).toBe(""))
    const file = join(folder, databaseFile)
    const body = "x".repeat(5 * chunkBytes)
    await tenant.admin.from("notes").insert({ id: 1, body }).throwOnError()
    expect(fs.statSync(file).size).toBeGreaterThan(body.length)
    using sqlite = new DatabaseSync(file)
    expect(() => sqlite.exec("SELECT * FROM notes")).toThrow("locked")
  })

  it("fails when the project is closed under it", async () => {
    const { tenant, folder } = await startProject()
    const answer = await startExport(tenant, folder)
    expect((await tenant.control(ControlPath.close)).status).toBe(204)
    await expect(partsOf(answer)).rejects.toThrow("terminated")
    expect(await visible(tenant.admin, "notes", "id")).toEqual([])
  })

  it("leaves no process behind when the instance is killed", async () => {
    const { tenant, folder } = await startProject()
    const answer = await startExport(tenant, folder)
    const program = `/proc/${childrenOf(tenant)}/exe`
    expect(fs.existsSync(program)).toBe(true)
    await tenant.runtime.stop("SIGKILL")
    await eventually(() => expect(fs.existsSync(program)).toBe(false))
    await expect(partsOf(answer)).rejects.toThrow("terminated")
  })
})

describe("closing a project", () => {
  it("refuses a request that began before, and opens the replaced files for one that begins after", async () => {
    const { dataDir, tenant, folder } = await startProject()
    const other = await new Tenant(tenant.runtime).migrate("create table other (id int); insert into other values (7)")
    const upload = request(`http://127.0.0.1:${tenant.runtime.port}/rest/v1/notes`, {
      method: "POST",
      headers: { ...tenant.headers, apikey: tenant.settings.secret_key, expect: "100-continue" },
    })
    await once(upload, "continue")
    for (const each of [tenant, other]) expect((await each.control(ControlPath.close)).status).toBe(204)
    const [response] = await once(upload.end('{"id":1}'), "response")
    expect(await json(response)).toMatchObject({ code: "project_closed" })
    expect(fs.readdirSync(folder)).toEqual([databaseFile])

    fs.renameSync(join(dataDir, other.id, databaseFile), join(folder, databaseFile))
    expect(await visible(tenant.admin, "other", "id")).toEqual([7])
    expect((await tenant.admin.from("notes").select()).status).toBe(404)
  })

  it("does not undo a release", async () => {
    const { tenant } = await startProject()
    for (const path of [ControlPath.release, ControlPath.close]) expect((await tenant.control(path)).status).toBe(204)
    expect(await tenant.history()).toMatchObject({ code: "project_released" })
  })
})
