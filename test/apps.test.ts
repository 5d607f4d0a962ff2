/** Apps in the style of those that are written for hosted Supabase, on `lite-pg` behind a hub. */
import { spawnSync } from "node:child_process"
import { randomBytes } from "node:crypto"
import { cpSync, existsSync, symlinkSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { changesFor, joined, ok, until } from "../packages/runtime/test/support/engines.ts"
import { Hub } from "./support/Hub.ts"
import { bodiesSeenBy, clientOf, notesProject, signUp } from "./support/notes.ts"
import { Shell } from "./support/Shell.ts"
import { repository } from "./support/tools.ts"

let hub, shell
beforeAll(async () => {
  hub = await Hub.start()
  shell = Shell.of(hub)
})
afterAll(async () => {
  shell[Symbol.dispose]()
  await hub.destroy()
})

const folderOf = (app) => join(repository, "test/apps", app)
const password = "a long password"

const deploy = async (app, ...flags) => {
  const project = await hub.project({ template: "lite-pg" })
  await shell.ok(["db", "push", folderOf(app), "--project", project.slug, ...flags])
  const { publishable_key } = await project.keys()
  const visitor = () => clientOf(project, publishable_key)
  const user = async (name) => {
    const db = visitor()
    const { user } = await ok(db.auth.signUp({ email: `${name}@example.com`, password, options: { data: { name } } }))
    return { db, id: user.id }
  }
  return { project, visitor, user }
}

const sleep = async (project) => {
  await hub.ok("PATCH", project.path, { idle_timeout_seconds: 1 })
  await project.becomes("stopped")
  await hub.ok("PATCH", project.path, { idle_timeout_seconds: 900 })
}

it("runs a chat with realtime and avatars", async () => {
  const { project, user } = await deploy("chat")
  expect(project.is_dedicated).toBe(true)
  const [ann, bob, eve] = [await user("ann"), await user("bob"), await user("eve")]
  const room = await ok(ann.db.from("rooms").insert({ topic: "Birds" }).select().single())
  await ok(ann.db.from("room_members").insert({ room_id: room.id, user_id: bob.id }))
  await ok(ann.db.from("messages").insert({ room_id: room.id, body: "The swallows are nesting" }))
  const picture = randomBytes(200_000)
  const avatars = ann.db.storage.from("avatars")
  await ok(avatars.upload(`${ann.id}/me.png`, new Blob([picture], { type: "image/png" })))
  await ok(
    ann.db
      .from("profiles")
      .update({ avatar_path: `${ann.id}/me.png` })
      .eq("id", ann.id),
  )
  expect(
    (await eve.db.storage.from("avatars").update(`${ann.id}/me.png`, new Blob(["x"], { type: "image/png" }))).error
      .status,
  ).toBe(403)

  await sleep(project)
  const interest = { table: "messages", filter: `room_id=eq.${room.id}` }
  const [bobs, eves] = [await changesFor(bob.db, interest), await changesFor(eve.db, interest)]
  const [found] = await ok(
    bob.db
      .from("messages")
      .select("body, author:profiles (handle, avatar_path)")
      .textSearch("words", "nest", { config: "english" }),
  )
  expect(found).toMatchObject({ body: "The swallows are nesting", author: { handle: "ann" } })
  expect(
    picture.equals(await (await fetch(avatars.getPublicUrl(found.author.avatar_path).data.publicUrl)).bytes()),
  ).toBe(true)

  const heard = []
  const roomOf = ({ db }) => db.channel(`room:${room.id}`, { config: { private: true } })
  await expect(joined(eve.db, roomOf(eve))).rejects.toThrow("Unauthorized")
  await joined(
    bob.db,
    roomOf(bob).on("broadcast", { event: "INSERT" }, ({ payload }) => heard.push(payload.record)),
  )
  const say = (body) => ok(ann.db.from("messages").insert({ room_id: room.id, body }))
  await say("Before Eve came")
  await ok(ann.db.from("messages").delete().eq("body", "Before Eve came"))
  await ok(ann.db.from("room_members").insert({ room_id: room.id, user_id: eve.id }))
  await say("Welcome")
  const told = (changes) => changes.map((change) => `${change.eventType} ${change.new.body ?? change.old.body}`)
  await until(() => [told(bobs), told(eves), heard]).is([
    ["INSERT Before Eve came", "DELETE Before Eve came", "INSERT Welcome"],
    ["INSERT Welcome"],
    [{ room_id: room.id, user_id: eve.id }],
  ])
})

it("runs a multi-tenant SaaS from its migrations and seed, and writes its types", async () => {
  const { project, visitor, user } = await deploy("saas", "--include-seed")
  const again = await shell.run(["db", "push", folderOf("saas"), "--project", project.slug, "--include-seed"])
  expect(again).toMatchObject({ code: 0, stderr: expect.stringContaining("seed.sql was applied before") })
  const demo = visitor()
  const team = (await ok(demo.auth.signInWithPassword({ email: "demo@example.com", password: "demo password" }))).user
    .id
  const [bob, eve] = [await user("bob"), await user("eve")]
  const token = await ok(demo.rpc("invite", { team, email: "bob@example.com" }))

  await sleep(project)
  expect((await eve.db.rpc("invite", { team, email: "eve@example.com", role: "owner" })).error.message).toBe(
    "Only an owner can invite",
  )
  expect((await eve.db.rpc("accept_invitation", { token })).error.code).toBe("P0001")
  expect((await visitor().rpc("accept_invitation", { token })).error.code).toBe("42501")
  expect(await ok(bob.db.rpc("accept_invitation", { token }))).toEqual({
    team_id: team,
    user_id: bob.id,
    role: "viewer",
  })
  expect(await ok(bob.db.from("teams").select("slug").order("slug"))).toEqual([{ slug: "bob" }, { slug: "cafe-demo" }])
  expect((await bob.db.from("teams").select("stripe_customer")).error.code).toBe("42501")
  expect((await bob.db.from("documents").insert({ team_id: team, title: "Mine" })).error.code).toBe("42501")
  expect(await ok(bob.db.from("team_overview").select("name, documents").eq("place", 1))).toEqual([
    { name: "Café Démo", documents: 2 },
  ])
  expect(await ok(bob.db.rpc("similar_documents", { query: [0.1, 0.9, 0], how_many: 1 }))).toEqual([
    { id: 2, title: "Rota" },
  ])
  expect(await ok(eve.db.rpc("similar_documents", { query: "[1,0,0]" }))).toEqual([])
  await ok(demo.from("documents").insert({ team_id: team, title: "Stock", embedding: [0, 0, 1] }))
  await ok(demo.from("teams").update({ name: "Bistro" }).eq("id", team))

  await shell.ok(["gen", "types", "--project", project.slug, "--output", "src/database.types.ts"])
  cpSync(join(folderOf("saas"), "client.ts.txt"), join(shell.home, "src/client.mts"))
  shell.write("package.json", '{"type": "module"}')
  symlinkSync(join(repository, "node_modules"), join(shell.home, "node_modules"))
  const options = "--noEmit --strict --skipLibCheck --allowImportingTsExtensions --module nodenext src/client.mts"
  const checked = spawnSync(join(repository, "node_modules/.bin/tsc"), options.split(" "), {
    cwd: shell.home,
    encoding: "utf8",
  })
  expect([checked.stdout, checked.status]).toEqual(["", 0])
})

it("runs a schema as pg_dump writes it", async () => {
  const { project, visitor, user } = await deploy("dump")
  const [ann, bob] = [await user("ann"), await user("bob")]
  await ok(ann.db.rpc("reserve", { tool: 1, first_day: "2026-05-01", last_day: "2026-05-03" }))

  await sleep(project)
  expect(await ok(visitor().from("tools").select("name, deposit, details").order("id"))).toEqual([
    { name: "Drill; it's cordless", deposit: 12.5, details: { volts: 18 } },
    { name: "Ladder -- 3\tm", deposit: 30, details: null },
  ])
  expect(await ok(visitor().from("stock_value").select())).toEqual([{ total: 42.5 }])
  expect((await bob.db.rpc("reserve", { tool: 1, first_day: "2026-05-03", last_day: "2026-05-04" })).error.code).toBe(
    "23P01",
  )
  expect(await ok(bob.db.from("loans").select())).toEqual([])
  const changes = await changesFor(ann.db, { table: "loans" })
  const loans = await ok(
    ann.db
      .from("loans")
      .update({ state: "out" })
      .rangeGte("days", "[2026-05-01,2026-05-02)")
      .select("number, tools (id)"),
  )
  expect(loans).toEqual([{ number: 1000, tools: { id: 1 } }])
  await until(() => changes.map((change) => [change.old.state, change.new.state])).is([["reserved", "out"]])
})

describe("a lite project that needs Postgres", () => {
  const needing = "create function total() returns bigint language sql return (select count(*) from notes)"
  let project, ada, admin, oldBackup

  it("is told the command, which converts it with its data, users and keys while its requests wait", async () => {
    project = await notesProject(hub)
    const sibling = await notesProject(hub)
    const keys = await project.keys()
    admin = clientOf(project, keys.secret_key)
    ada = await signUp(project, "ada")
    await ok(admin.storage.createBucket("files"))
    await ok(admin.storage.from("files").upload("kept", "kept"))
    oldBackup = await project.backUp()
    expect((await project.migrate("typo", "alter table nots add done boolean")).json.message).not.toContain("Postgres")
    const { json } = await project.migrate("0002_total", needing)
    expect(json).toMatchObject({ code: "needs_postgres", message: expect.stringContaining("it needs Postgres") })

    let isConverted = false
    const converting = shell.ok(`${/run: roost (.*)$/.exec(json.message)[1]} --yes`).finally(() => (isConverted = true))
    const written = ["ada's"]
    while (!isConverted) {
      written.push(`note ${String(written.length).padStart(5, "0")}`)
      await ok(ada.client.from("notes").insert({ user_id: ada.id, body: written.at(-1) }))
    }
    await converting
    expect(await project.refresh()).toMatchObject({ template: "lite-pg", is_dedicated: true })
    expect(await project.keys()).toEqual(keys)
    expect((await project.migrate("0002_total", needing)).status).toBe(201)
    expect(await ok(ada.client.rpc("total"))).toBe(written.length)
    expect(await bodiesSeenBy(clientOf(project, keys.publishable_key))).toEqual([])
    expect(await (await ok(admin.storage.from("files").download("kept"))).text()).toBe("kept")
    expect(existsSync(join(project.volume, "database.sqlite"))).toBe(false)
    expect((await sibling.refresh()).template).toBe("lite")
    for (const action of ["convert", "demote"])
      expect((await hub.api("POST", `${project.path}/${action}`)).json.code).toBe("not_supported_by_template")
  })

  it("is backed up while it is written to, and each object in the copy has its file", async () => {
    await project.migrate("0003_pairs", "create table pairs (id int, half int, filler text, primary key (id, half))")
    let [acknowledged, isDone] = [0, false]
    const writing = (async () => {
      for (let id = 1; !isDone; acknowledged = id++) {
        await ok(
          admin.from("pairs").insert([1, 2].map((half) => ({ id, half, filler: randomBytes(4000).toString("hex") }))),
        )
        await ok(admin.storage.from("files").upload("latest", String(id), { upsert: true }))
      }
    })()
    await until(() => acknowledged > 20).is(true)
    const [before, { pid }] = [acknowledged, project]
    const backup_id = await project.backUp().finally(() => (isDone = true))
    await writing
    expect([project.pid, acknowledged > before]).toEqual([pid, true])

    const fork = await hub.projectById((await hub.run(project.at("fork"), { name: "Copy", backup_id })).project_id)
    expect(fork).toMatchObject({ template: "lite-pg", is_dedicated: true })
    const { rows } = await hub.ok("POST", fork.at("query"), { sql: "select count(*), max(id) from pairs" })
    const [[count, last]] = rows
    expect([count, last >= before]).toEqual([2 * last, true])
    const copied = await ok(
      clientOf(fork, (await fork.keys()).secret_key)
        .storage.from("files")
        .download("latest"),
    )
    expect([last - 1, last]).toContain(Number(await copied.text()))
  })

  it("goes through a transfer and the archive, and takes back a backup from before its conversion", async () => {
    const total = await ok(ada.client.rpc("total"))
    await project.move("transfer", { org_id: (await hub.ok("POST", "/orgs", { name: "Other" })).id })
    await project.move("archive")
    expect(await ok(ada.client.rpc("total"))).toBe(total)
    await hub.run(project.at(`backups/${oldBackup}/restore`))
    expect(await bodiesSeenBy(ada.client)).toEqual(["ada's"])
    expect((await project.migrate("0002_total", needing)).status).toBe(201)
  })

  it("stays as it was if its data cannot be converted", async () => {
    const stuck = await notesProject(hub)
    const { client, id } = await signUp(stuck, "ada")
    await ok(client.from("notes").insert({ user_id: id, body: "\0" }))
    const { error } = await hub.finished(await hub.ok("POST", `${stuck.path}/convert`))
    expect(error).toMatchObject({ code: "conversion_failed", message: expect.stringContaining('a row of "notes"') })
    expect(await stuck.refresh()).toMatchObject({ template: "lite", is_dedicated: false })
    expect(await bodiesSeenBy(client)).toHaveLength(2)
  })
})
