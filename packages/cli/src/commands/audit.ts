import type { Client } from "@roosthub/api"
import { ProjectId } from "@roosthub/core/model"
import { Effect, Schema } from "effect"
import { Command, Flag } from "effect/cli"
import { connect } from "../hub/connect.ts"
import { findProject, orgParams } from "../hub/lookup.ts"
import { allPages } from "../hub/pages.ts"
import { option, optional, orgFlag, toggle } from "../parameters.ts"
import { Json, note, showList } from "../terminal/output.ts"

const shownByDefault = 50

/** An id is not looked up, because the trail outlives its project. */
const subjectOf = Effect.fnUntraced(function* (client: Client, given: string) {
  return Schema.is(ProjectId)(given) ? { id: given, org_id: undefined } : yield* findProject(client, given)
})

export const audit = Command.make(
  "audit",
  {
    org: orgFlag,
    platform: toggle("platform", "The whole hub's trail, with deleted orgs' (platform admin)"),
    project: option("project", "Only this project's events; a deleted one goes by its id"),
    action: optional(
      Flag.filter(
        Flag.String("action"),
        (action) => /^[a-z_.]{1,64}$/.test(action),
        () => "an action such as project.created",
      ),
      "Only this action, such as project.created",
    ),
    limit: optional(
      Flag.filter(
        Flag.Int("limit"),
        (limit) => limit > 0,
        () => "1 or more",
      ),
      `How many events; ${shownByDefault} by default, or all with --json`,
    ),
  },
  Effect.fnUntraced(function* ({ org, platform, project, action, limit }) {
    const client = yield* connect()
    const subject = project === undefined ? undefined : yield* subjectOf(client, project)
    const filters = { ...(subject && { project_id: subject.id }), ...(action === undefined ? {} : { action }) }
    const most = limit ?? ((yield* Json) ? Infinity : shownByDefault)
    const ofOrg = platform && org === undefined ? undefined : yield* orgParams(client, subject?.org_id ?? org)
    const events = yield* allPages(
      (page) =>
        platform || ofOrg === undefined
          ? client.audit.listAll({ query: { ...page, ...filters, ...ofOrg } })
          : client.audit.list({ params: ofOrg, query: { ...page, ...filters } }),
      most,
    )
    yield* showList(events, [
      ["time", (it) => it.created_at],
      ["who", (it) => `${it.user_email ?? "the hub"}${it.key_id === null ? "" : " (key)"}`],
      "action",
      "target",
      ["details", (it) => (Object.keys(it.details).length === 0 ? null : it.details)],
    ])
    if (limit === undefined && events.length === most) yield* note(`These are the last ${most}. --limit shows more.`)
  }),
).pipe(Command.withDescription("Show who changed what in an org, newest first"))
