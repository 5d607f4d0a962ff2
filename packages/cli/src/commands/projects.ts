import { NewProject, ProjectChanges, Visibility } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import { changesOf, payloadOf } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { follow } from "../hub/follow.ts"
import { findProject, orgParams, orgSlugs, pick, projectParams } from "../hub/lookup.ts"
import { findHostId } from "../hub/namedHost.ts"
import { allPages } from "../hub/pages.ts"
import {
  argument,
  idempotencyKeyFlag,
  option,
  optional,
  orgFlag,
  projectArgument as project,
  toggle,
  waitFlag,
  yesFlag,
} from "../parameters.ts"
import { note, showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { importTar } from "./projectImport.ts"
import { archive, convert, demote, fork, move, promote, recover, transfer } from "./projectMoves.ts"

const settings = {
  slug: option("slug", "Its subdomain; an earlier one goes on redirecting"),
  take_retired_slug: optional(
    Flag.withoutNegation(Flag.Boolean("take-retired-slug")),
    "Take a slug that another project had, and with it that project's old clients",
  ),
  visibility: optional(
    Flag.Literals("visibility", Visibility.literals),
    "With org, every member of the org can see it",
  ),
  idle_timeout_seconds: optional(Flag.Int("idle-timeout-seconds"), "How long it stays awake with no traffic"),
  keep_alive: optional(Flag.Boolean("keep-alive"), "Never let it sleep"),
}

const list = Command.make(
  "list",
  { org: orgFlag },
  Effect.fnUntraced(function* ({ org }) {
    const client = yield* connect()
    const params = org === undefined ? undefined : yield* orgParams(client, org)
    const responseMode = "decoded-and-response"
    let missing: string | undefined
    const items = yield* allPages((query) =>
      Effect.map(
        params === undefined
          ? client.projects.listAll({ query, responseMode })
          : client.projects.list({ params, query, responseMode }),
        ([page, { headers }]) => {
          missing ??= headers["unreachable-regions"]
          return page
        },
      ),
    )
    if (missing !== undefined) yield* note(`These regions do not answer, so their projects are left out: ${missing}`)
    const slugOf = yield* orgSlugs(client)
    yield* showList(items, ["slug", "name", ["org", (it) => slugOf(it.org_id)], "template", "status", "my_role", "url"])
  }),
).pipe(Command.withDescription("List the projects that you can see, in one org or all"))

const create = Command.make(
  "create",
  {
    name: argument("name", "The project's name"),
    org: orgFlag,
    region: option("region", "Where it runs, on a hub that has regions"),
    host: option("host", "One of the org's hosts to run it on, by name or id"),
    template: option("template", "What it runs; lite by default"),
    ...settings,
    key: idempotencyKeyFlag,
  },
  Effect.fnUntraced(function* ({ org, key, host, ...fields }) {
    const given = yield* payloadOf(NewProject, fields)
    const client = yield* connect(key)
    const payload = host === undefined ? given : { ...given, host_id: yield* findHostId(client, host, org) }
    const created = yield* client.projects.create({ params: yield* orgParams(client, org), payload })
    yield* showDone(created, `Created the project ${created.slug} at ${created.url}`)
  }),
).pipe(Command.withDescription("Create a project"))

const get = Command.make(
  "get",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    yield* showFields(yield* findProject(yield* connect(), project))
  }),
).pipe(Command.withDescription("Show a project, without waking it"))

const update = Command.make(
  "update",
  { project, name: option("name", "A new name"), ...settings },
  Effect.fnUntraced(function* ({ project, ...fields }) {
    const payload = yield* changesOf(ProjectChanges, fields)
    const client = yield* connect()
    const { id, org_id } = yield* findProject(client, project)
    yield* showFields(yield* client.projects.update({ params: { org_id, project_id: id }, payload }))
  }),
).pipe(Command.withDescription("Change a project's name, slug or settings"))

const remove = Command.make(
  "delete",
  { project, wait: waitFlag, yes: yesFlag },
  Effect.fnUntraced(function* ({ project, wait, yes }) {
    const client = yield* connect()
    const { id, org_id, slug } = yield* findProject(client, project)
    yield* confirm(yes, `delete the project ${slug} and all of its data and backups`, slug)
    const begun = yield* client.projects.delete({ params: { org_id, project_id: id }, query: { confirm: slug } })
    yield* follow(client, begun, wait, () => `Deleted the project ${slug}.`)
  }),
).pipe(Command.withDescription("Delete a project with its data and its backups"))

const keys = Command.make(
  "keys",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const client = yield* connect()
    yield* showFields(yield* client.backend.apiKeys({ params: yield* projectParams(client, project) }))
  }),
).pipe(Command.withDescription("Show the keys to a project's backend"))

const rotateKeys = Command.make(
  "rotate-keys",
  { project, jwt_secret: toggle("jwt-secret", "Replace the secret that signs its users' tokens too"), yes: yesFlag },
  Effect.fnUntraced(function* ({ project, jwt_secret, yes }) {
    const client = yield* connect()
    const params = yield* projectParams(client, project)
    yield* confirm(yes, `lock out every client that has the present keys of ${project}`)
    yield* showFields(yield* client.backend.rotateKeys({ params, query: { jwt_secret } }))
  }),
).pipe(Command.withDescription("Replace the keys to a project's backend"))

const retiredSlugs = Command.make(
  "retired-slugs",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const client = yield* connect()
    const { items } = yield* client.projects.listRetiredSlugs({ params: yield* projectParams(client, project) })
    yield* showList(items, [["slug", (slug) => slug]])
  }),
).pipe(Command.withDescription("List the old slugs that redirect to a project"))

const releaseSlug = Command.make(
  "release-slug",
  { project, given: argument("slug", "A retired slug"), yes: yesFlag },
  Effect.fnUntraced(function* ({ project, given, yes }) {
    const client = yield* connect()
    const params = yield* projectParams(client, project)
    const { items } = yield* client.projects.listRetiredSlugs({ params })
    const slug = yield* pick("retired slug", given, items, (retired) => [retired])
    yield* confirm(yes, `end the redirect from ${slug}, and let anyone take that slug`)
    yield* client.projects.releaseSlug({ params: { ...params, slug } })
    yield* showDone({ slug }, `Released ${slug}.`)
  }),
).pipe(Command.withDescription("End the redirect from an old slug"))

export const projects = Command.make("projects").pipe(
  Command.withDescription("Manage projects"),
  Command.withSubcommands([
    list,
    create,
    get,
    update,
    remove,
    fork,
    importTar,
    convert,
    promote,
    demote,
    transfer,
    move,
    recover,
    archive,
    keys,
    rotateKeys,
    retiredSlugs,
    releaseSlug,
  ]),
)
