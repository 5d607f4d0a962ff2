// Gives each customer that is named on the command line an org and a backend. It reads ROOST_URL and ROOST_TOKEN.
import { makeClient } from "@roosthub/api"
import { Config, Console, Effect } from "effect"
import { FetchHttpClient } from "effect/http"

const schema = `
  create table notes (id bigint generated always as identity primary key, body text not null);
  alter table notes enable row level security;
  create policy "anyone reads" on notes for select using (true);
  insert into notes (body) values ('Welcome');`

const provision = Effect.fnUntraced(function* (customer: string) {
  const hub = { url: yield* Config.String("ROOST_URL"), token: yield* Config.Redacted("ROOST_TOKEN") }
  // With a key, a run that is repeated within a day gets the first answer, and makes nothing twice.
  const once = (step: string) => makeClient({ ...hub, idempotencyKey: `${step}:${encodeURIComponent(customer)}` })
  const client = yield* makeClient(hub)

  const org = yield* (yield* once("org")).orgs.create({ payload: { name: customer } })
  const project = yield* (yield* once("project")).projects.create({
    params: { org_id: org.id },
    payload: { name: customer },
  })
  const params = { project_id: project.id }
  yield* client.backend.applyMigration({ params, payload: { name: "001_notes", sql: schema } })
  const { publishable_key } = yield* client.backend.apiKeys({ params })
  yield* Console.log(JSON.stringify({ customer, url: project.path_url, publishable_key }))
})

await Effect.runPromise(Effect.provide(Effect.forEach(process.argv.slice(2), provision), FetchHttpClient.layer))
