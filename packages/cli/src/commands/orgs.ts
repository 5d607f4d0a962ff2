import { NewBlock, NewOrg, OrgChanges } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { changesOf, payloadOf } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { findOrg, orgParams } from "../hub/lookup.ts"
import { allPages } from "../hub/pages.ts"
import { argument, idempotencyKeyFlag, option, toggle, yesFlag } from "../parameters.ts"
import { showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"

const org = argument("org", "The org's slug or id")
const slug = option("slug", "Its short name in commands")

const list = Command.make(
  "list",
  { blocked: toggle("blocked", "Only those that are blocked, with the reason") },
  Effect.fnUntraced(function* ({ blocked }) {
    const client = yield* connect()
    const items = yield* allPages((page) => client.orgs.list({ query: { ...page, blocked } }))
    yield* showList(items, ["slug", "name", blocked ? "blocked_reason" : "my_role"])
  }),
).pipe(Command.withDescription("List your orgs"))

const create = Command.make(
  "create",
  { name: argument("name", "The org's name"), slug, key: idempotencyKeyFlag },
  Effect.fnUntraced(function* ({ key, ...fields }) {
    const client = yield* connect(key)
    const created = yield* client.orgs.create({ payload: yield* payloadOf(NewOrg, fields) })
    yield* showDone(created, `Created the org ${created.slug}.`)
  }),
).pipe(Command.withDescription("Create an org"))

const get = Command.make(
  "get",
  { org },
  Effect.fnUntraced(function* ({ org }) {
    yield* showFields(yield* findOrg(yield* connect(), org))
  }),
).pipe(Command.withDescription("Show an org"))

const update = Command.make(
  "update",
  { org, name: option("name", "A new name"), slug },
  Effect.fnUntraced(function* ({ org, ...fields }) {
    const payload = yield* changesOf(OrgChanges, fields)
    const client = yield* connect()
    yield* showFields(yield* client.orgs.update({ params: yield* orgParams(client, org), payload }))
  }),
).pipe(Command.withDescription("Change an org's name or slug"))

const remove = Command.make(
  "delete",
  { org, yes: yesFlag },
  Effect.fnUntraced(function* ({ org, yes }) {
    const client = yield* connect()
    const found = yield* findOrg(client, org)
    yield* confirm(yes, `delete the org ${found.slug} and its secrets`, found.slug)
    yield* client.orgs.delete({ params: { org_id: found.id } })
    yield* showDone(found, `Deleted the org ${found.slug}.`)
  }),
).pipe(Command.withDescription("Delete an org that has no projects"))

const named = argument("org", "The org's slug or id")

const block = Command.make(
  "block",
  { named, reason: option("reason", "What its members are told"), yes: yesFlag },
  Effect.fnUntraced(function* ({ named, reason, yes }) {
    const payload = yield* payloadOf(NewBlock, { reason })
    const client = yield* connect()
    const { id, slug } = yield* findOrg(client, named)
    yield* confirm(yes, `refuse all traffic to ${slug}, close its connections and stop its instances`)
    yield* showDone(yield* client.quotas.block({ params: { org_id: id }, payload }), `Blocked ${slug}.`)
  }),
).pipe(Command.withDescription("Take an org's projects offline at once (platform admin)"))

const unblock = Command.make(
  "unblock",
  { named },
  Effect.fnUntraced(function* ({ named }) {
    const client = yield* connect()
    const { id, slug } = yield* findOrg(client, named)
    yield* showDone(yield* client.quotas.unblock({ params: { org_id: id } }), `Unblocked ${slug}.`)
  }),
).pipe(Command.withDescription("Lift a block (platform admin)"))

export const orgs = Command.make("orgs").pipe(
  Command.withDescription("Manage orgs"),
  Command.withSubcommands([list, create, get, update, remove, block, unblock]),
)
