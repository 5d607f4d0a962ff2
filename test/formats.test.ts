/** Opens what each release has written. `formats/write.ts` says what is in an archive. */
import { execFileSync } from "node:child_process"
import { globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { Agent } from "./support/Agent.ts"
import { admin, Hub, tempFolder } from "./support/Hub.ts"
import { bodiesSeenBy, clientOf } from "./support/notes.ts"
import { Shell } from "./support/Shell.ts"

const archives = join(import.meta.dirname, "formats")

const open = async (dataDir) => {
  const hub = new Hub({ dataDir, env: {} })
  await hub.launch()
  hub.token = await hub.login(admin)
  return hub
}

const projectOf = async (hub, slug) => hub.projectById((await hub.ok("GET", `/projects?slug=${slug}`)).items[0].id)

const expectWhole = async (project) => {
  const keys = await project.keys()
  const [user, service] = [keys.publishable_key, keys.secret_key].map((key) => clientOf(project, key))
  expect(await bodiesSeenBy(user)).toEqual([])
  expect(
    (await user.auth.signInWithPassword({ email: "ada@example.com", password: "a long password" })).error,
  ).toBeNull()
  expect(await bodiesSeenBy(user)).toEqual(["kept"])
  const { data, response } = await user.functions.invoke("count")
  expect(data ?? (await response?.text())).toEqual({ calls: 2, secret: "hello" })
  expect(await (await service.storage.from("files").download("a.txt")).data.text()).toBe("a file")
}

describe.each(globSync("*.tar.gz", { cwd: archives }))("what is in %s", (archive) => {
  const folder = tempFolder()
  let hub
  beforeAll(async () => {
    execFileSync("tar", ["-xzf", join(archives, archive), "-C", folder])
    hub = await open(join(folder, "data"))
  })
  afterAll(async () => {
    await hub?.stop()
    rmSync(folder, { recursive: true })
  })

  it.each(["on-lite", "on-postgres"])("opens the volume of %s", async (slug) => expectWhole(await projectOf(hub, slug)))

  it("restores the backup, and imports its download", async () => {
    const project = await projectOf(hub, "on-lite")
    await hub.run(project.at(`backups/${(await project.backups()).at(-1).id}/restore`))
    await expectWhole(project)
    using shell = Shell.of(hub)
    await shell.ok(["projects", "import", join(folder, "backup.tar"), "--into", "on-lite", "--yes"])
    await expectWhole(project)
  })

  it("runs the host, and restores it with its code", async () => {
    const [{ id }] = (await hub.ok("GET", "/hosts")).items
    await using agent = Object.assign(new Agent(), {
      id,
      hub,
      hubPort: hub.port,
      dataDir: join(folder, "host-data"),
      flags: ["--templates", "lite"],
    })
    await agent.launch()
    await agent.converged()
    await expectWhole(await projectOf(hub, "on-host"))
    await agent.lose()
    await agent.launch({ ROOST_RECOVERY_CODE: readFileSync(join(folder, "recovery-code"), "utf8") })
    await agent.reports(({ report }) => report.instances[0]?.status === "stopped")
    await expectWhole(await projectOf(hub, "on-host"))
  })

  it("restores the hub from its own backup", async () => {
    await hub.stop()
    using shell = new Shell({ ROOST_BLOB_DIR: join(folder, "data/blobs") })
    // As PowerShell saves it.
    mkdirSync(join(folder, "restored"))
    writeFileSync(
      join(folder, "restored/master.key"),
      `\uFEFF${readFileSync(join(folder, "data/master.key"), "utf8").trim()}\r\n`,
      "utf16le",
    )
    await shell.ok(["admin", "restore", "--data-dir", join(folder, "restored")])
    hub = new Hub({ dataDir: join(folder, "restored"), env: shell.env })
    await hub.launch()
    hub.token = await hub.login(admin)
    await expectWhole(await projectOf(hub, "on-lite"))
  })
})
