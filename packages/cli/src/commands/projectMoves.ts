/** The commands of `roost projects` that move or copy a project's data. */
import { type MyProject, NewFork, PlacementRequest } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import { payloadOf } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { awaitOperation, follow } from "../hub/follow.ts"
import { findOrg, findProject, projectParams } from "../hub/lookup.ts"
import {
  argument,
  idempotencyKeyFlag as key,
  option,
  projectArgument as project,
  toggle,
  waitFlag as wait,
  yesFlag as yes,
} from "../parameters.ts"
import { showDone } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { showRecoveries } from "./hubs.ts"

export const paramsOf = ({ id, org_id }: MyProject) => ({ org_id, project_id: id })

const plain = (name: "promote" | "demote" | "archive", description: string, outcome: string) =>
  Command.make(
    name,
    { project, wait },
    Effect.fnUntraced(function* ({ project, wait }) {
      const client = yield* connect()
      const found = yield* findProject(client, project)
      yield* follow(
        client,
        yield* client.projects[name]({ params: paramsOf(found) }),
        wait,
        () => `${found.slug} ${outcome}.`,
      )
    }),
  ).pipe(Command.withDescription(description))

export const promote = plain("promote", "Give a project an instance of its own", "has an instance of its own")
export const demote = plain("demote", "Move a project to its org's shared instance", "is on its org's shared instance")
export const archive = plain("archive", "Move a project's data to the blob store", "is archived until its next request")

export const convert = Command.make(
  "convert",
  { project, wait, yes },
  Effect.fnUntraced(function* ({ project, wait, yes }) {
    const client = yield* connect()
    const found = yield* findProject(client, project)
    yield* confirm(yes, `convert ${found.slug} to Postgres, from which there is no way back`)
    const begun = yield* client.projects.convert({ params: paramsOf(found) })
    yield* follow(client, begun, wait, () => `${found.slug} runs on Postgres, with the same URL, users and keys.`)
  }),
).pipe(Command.withDescription("Convert a lite project to lite-pg, with its requests held"))

export const transfer = Command.make(
  "transfer",
  { project, to: Flag.withDescription(Flag.String("to"), "The slug or id of an org that you are in"), wait, yes },
  Effect.fnUntraced(function* ({ project, to, wait, yes }) {
    const client = yield* connect()
    const found = yield* findProject(client, project)
    const org = yield* findOrg(client, to)
    yield* confirm(yes, `move ${found.slug} to ${org.slug}, and clear its members and its secrets`)
    const begun = yield* client.projects.transfer({ params: paramsOf(found), payload: { org_id: org.id } })
    yield* follow(client, begun, wait, () => `${found.slug} is in ${org.slug}. Its keys are the same: see rotate-keys.`)
  }),
).pipe(Command.withDescription("Move a project to another org"))

const placement = {
  orchestrator: option("orchestrator", "One of the hub's"),
  region: option("region", "A region of the orchestrator, of a hub or of the coordinator"),
  hub: option("hub", "A hub's name or id"),
}

export const move = Command.make(
  "move",
  {
    project,
    ...placement,
    dropsBackups: toggle("drop-backups", "Delete the backups that cannot follow it to a region with its own store"),
    wait,
  },
  Effect.fnUntraced(function* ({ project, wait, dropsBackups, ...fields }) {
    const place = yield* payloadOf(PlacementRequest, fields)
    const client = yield* connect()
    const found = yield* findProject(client, project)
    const begun = yield* client.projects.move({
      params: paramsOf(found),
      payload: { ...place, drop_backups: dropsBackups },
    })
    yield* follow(client, begun, wait, () => `${found.slug} has moved to ${Object.values(place).join(", ")}.`)
  }),
).pipe(Command.withDescription("Move a project to another orchestrator, region or hub, with its requests held"))

export const recover = Command.make(
  "recover",
  { project, ...placement, allowsEmpty: toggle("allow-empty", "Give its data up if it has no backup"), yes },
  Effect.fnUntraced(function* ({ project, yes, allowsEmpty, ...fields }) {
    const payload = { ...(yield* payloadOf(PlacementRequest, fields)), allow_empty: allowsEmpty }
    const client = yield* connect()
    const found = yield* findProject(client, project)
    yield* confirm(yes, `give up the volume of ${found.slug}, and with it all writes since its latest backup`)
    yield* showRecoveries([yield* client.hubs.recoverProject({ params: paramsOf(found), payload })])
  }),
).pipe(Command.withDescription("Bring a project whose hub or orchestrator is lost back from its latest backup"))

export const fork = Command.make(
  "fork",
  { project, name: argument("name", "The new project's name"), slug: option("slug", "Its subdomain"), wait, key },
  Effect.fnUntraced(function* ({ project, wait, key, ...fields }) {
    const payload = yield* payloadOf(NewFork, fields)
    const client = yield* connect(key)
    const begun = yield* client.backups.fork({ params: yield* projectParams(client, project), payload })
    if (!wait) return yield* follow(client, begun, wait, () => "")
    const ended = yield* awaitOperation(client, begun)
    const { slug, url } = yield* findProject(client, ended.result?.["project_id"] ?? "")
    return yield* showDone(ended, `Created the project ${slug} at ${url}, with keys of its own.`)
  }),
).pipe(Command.withDescription("Copy a project into a new one"))
