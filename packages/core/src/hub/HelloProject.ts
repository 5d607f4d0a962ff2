import { Effect } from "effect"
import { OrgId } from "../orgs/Org.ts"
import { Orgs } from "../orgs/Orgs.ts"
import { Projects } from "../projects/Projects.ts"
import { makeProjectStore } from "../projects/ProjectStore.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"
import { makeSettingStore } from "../store/SettingStore.ts"

const migration = {
  name: "0001_greetings",
  sql: `create table greetings (id bigint generated always as identity primary key, message text not null);
alter table greetings enable row level security;
create policy "anyone can read" on greetings for select using (true);
insert into greetings (message) values ('Hello from Roost');
`,
}

const helloFunction = {
  name: "hello",
  description: "Greets the caller, and counts the visits.",
  source: `export default async (ctx) => {
  const name = ctx.request.query.name ?? "world"
  const visits = await ctx.kv.collection("counters").increment("visits")
  ctx.log.info("Greeted someone", { name })
  return { statusCode: 200, body: { message: \`Hello, \${name}!\`, visits } }
}
`,
  author: null,
  domains: [],
}

/**
 * Makes a small project on a hub's first run, so that there is something to call. Returns it for as long as it exists.
 * Each step is recorded, so a first run that was cut off is finished by the next, and a deleted project stays deleted.
 */
export const ensureHelloProject = Effect.gen(function* () {
  const settings = yield* makeSettingStore
  const orgs = yield* Orgs
  const projects = yield* Projects
  const control = yield* RuntimeControl

  const storedOrg = yield* settings.get("hello_org")
  const orgId = storedOrg === undefined ? (yield* orgs.create({ name: "Hello" }, null)).id : OrgId.make(storedOrg)
  if (storedOrg === undefined) yield* settings.set("hello_org", orgId)

  const readyId = yield* settings.get("hello_project")
  const oldest = yield* (yield* makeProjectStore).findOldest(orgId)
  if (readyId !== undefined)
    return oldest?.id === readyId && !oldest.is_deleting ? yield* projects.get(oldest.id) : undefined

  const project = oldest ?? (yield* projects.create(orgId, { name: "hello", idle_timeout_seconds: 60 }, null))
  yield* control.applyMigration(project.id, migration)
  yield* control.callFunctions(project.id, "save", helloFunction)
  yield* settings.set("hello_project", project.id)
  return yield* projects.get(project.id)
})
