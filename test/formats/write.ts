/**
 * `npx node test/formats/write.ts` writes the archive of this version's formats. A release that changes a format adds
 * one. None is ever replaced.
 */
import { versions } from "@roosthub/core/model"
import { createClient } from "@supabase/supabase-js"
import { execFileSync } from "node:child_process"
import { cpSync, existsSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Agent } from "../support/Agent.ts"
import { Hub, roost, tempFolder } from "../support/Hub.ts"

const archive = join(import.meta.dirname, `${versions.product}.tar.gz`)
if (existsSync(archive)) throw new Error(`${archive} is released. Raise the version first.`)

const schema = `
  create table notes (id bigint generated always as identity primary key, user_id uuid default auth.uid(), body text);
  alter table notes enable row level security;
  create policy own on notes for all using (auth.uid() = user_id);`
const source = `export default async (ctx) => {
  const calls = await ctx.kv.collection("counts").increment("calls")
  return { body: { calls, secret: await ctx.secrets.get("GREETING") } }
}`

const folder = tempFolder()
const hub = await Hub.start({ dataDir: join(folder, "data") })
const agent = await Agent.enroll(hub, { name: "box" })

await hub.ok("PATCH", `${agent.path}/desired`, { backup_schedule: "off" })

const fill = async (slug, fields) => {
  const project = await hub.project({ slug, ...fields })
  await hub.ok("POST", `/orgs/${hub.org.id}/secrets/import`, { dotenv: "GREETING=hello", project_ids: [project.id] })
  await hub.ok("POST", project.at("migrations"), { name: "001_notes", sql: schema })
  await hub.ok("POST", project.at("functions"), { name: "count", source })
  const keys = await project.keys()
  const [user, service] = [keys.publishable_key, keys.secret_key].map((key) =>
    createClient(project.path_url, key, { auth: { autoRefreshToken: false } }),
  )
  const steps = [
    () => user.auth.signUp({ email: "ada@example.com", password: "a long password" }),
    () => user.from("notes").insert({ body: "kept" }),
    () => user.functions.invoke("count"),
    () => service.storage.createBucket("files"),
    () => service.storage.from("files").upload("a.txt", "a file"),
  ]
  for (const step of steps) {
    const { error } = await step()
    if (error) throw error
  }
  return project
}

const lite = await fill("on-lite")
await fill("on-postgres", { template: "lite-pg" })
await fill("on-host", { host_id: agent.id })
await agent.backUp()
writeFileSync(
  join(folder, "backup.tar"),
  (await hub.api("GET", lite.at(`backups/${await lite.backUp()}/download`))).bytes,
)
writeFileSync(join(folder, "recovery-code"), agent.code)
await agent.stop()
await hub.stop()
if ((await roost(["admin", "backup", "--data-dir", hub.dataDir]).exited) !== 0)
  throw new Error("The hub was not backed up")

for (const root of [hub.dataDir, agent.dataDir])
  for (const name of ["run", "logs", "hub.lock"]) rmSync(join(root, name), { recursive: true, force: true })
cpSync(agent.dataDir, join(folder, "host-data"), { recursive: true })
execFileSync("tar", ["--owner=0", "--group=0", "--numeric-owner", "-czf", archive, "-C", folder, "."])
for (const path of [folder, agent.folder]) rmSync(path, { recursive: true })
