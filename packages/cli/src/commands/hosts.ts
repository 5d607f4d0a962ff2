import { Countries, type Host, HostChanges, type InvitedHost, NewHost } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { checked, payloadOf } from "../checked.ts"
import { connect, currentLogin } from "../hub/connect.ts"
import { orgParams, orgSlugs, projectParams } from "../hub/lookup.ts"
import { hostParameters as host, namedHost, visibleHosts } from "../hub/namedHost.ts"
import { argument, option, orgFlag as org, yesFlag as yes } from "../parameters.ts"
import { show, showDone, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { byteText, harmless, table } from "../terminal/text.ts"
import { stateCommands } from "./hostState.ts"

const showInvitation = Effect.fnUntraced(function* (invited: InvitedHost) {
  const command = `roost agent --hub ${(yield* currentLogin).url} --enroll-token ${invited.enroll_token} --data-dir DIR`
  yield* show(
    invited,
    harmless(`Run this on the machine within 7 days. The token works once, and is not shown again.\n${command}`, "\n"),
  )
})

const create = Command.make(
  "create",
  {
    name: argument("name", "What its customer calls it"),
    org,
    locale: option("locale", "The language of its customer's notices"),
  },
  Effect.fnUntraced(function* ({ org, ...fields }) {
    const client = yield* connect()
    const payload = yield* payloadOf(NewHost, { ...fields, ...(yield* orgParams(client, org)) })
    yield* showInvitation(yield* client.hosts.create({ payload }))
  }),
).pipe(Command.withDescription("Add a host to an org, and print the command that enrolls it"))

const list = Command.make(
  "list",
  { org },
  Effect.fnUntraced(function* ({ org }) {
    const client = yield* connect()
    const slugOf = yield* orgSlugs(client)
    yield* showList(yield* visibleHosts(client, org), [
      "name",
      ["org", (it) => slugOf(it.org_id)],
      "status",
      ["generation", (it) => `${it.reached_generation}/${it.generation}`],
      "reported_at",
      "id",
    ])
  }),
).pipe(Command.withDescription("List hosts"))

const space = ({ total_bytes, free_bytes }: { readonly total_bytes: number; readonly free_bytes: number }): string =>
  `${byteText(free_bytes)} free of ${byteText(total_bytes)}`

const sectionsOf = ({
  report,
  desired,
  drift,
  geo,
  instance_reports,
  ...host
}: Host): ReadonlyArray<ReadonlyArray<ReadonlyArray<unknown>>> => {
  const summary = [
    ...(["name", "id", "status", "is_enrolled", "reported_at", "backup_deadline", "locale"] as const).map((name) => [
      name,
      host[name],
    ]),
    ["generation", `${host.reached_generation} of ${host.generation}`],
    ["countries", `${geo.allowed_countries?.join(", ") ?? "all"} (${geo.error ?? geo.status})`],
  ]
  if (report === null) return [summary]
  const { versions, cpu, tunnel, applied } = report
  const instances = report.instances.map((it) => [
    applied.instances.find(({ project_id }) => project_id === it.project_id)?.name,
    it.status,
    it.bytes === null ? null : byteText(it.bytes),
    it.last_backup_at,
    it.restore_test && (it.restore_test.error ?? "passed"),
    instance_reports
      .find(({ project_id }) => project_id === it.project_id)
      ?.apps.map((app) => `${app.name} ${app.health}`),
  ])
  const drives = report.drives.map((it) => [
    it.id,
    it.path,
    space(it),
    desired.storage.find(({ drive_id }) => drive_id === it.id)?.role,
  ])
  return [
    [
      ...summary,
      ["agent", `${versions.agent}, on ${versions.orchestrator}`],
      ["tunnel", `${tunnel.is_up ? "up" : "down"} at its last report`],
      ["cpu", `${cpu.cores} cores, load ${cpu.load.toFixed(2)}`],
      ["memory", space(report.memory)],
    ],
    ...[
      [["PROJECT", "STATUS", "SIZE", "LAST BACKUP", "RESTORE TEST", "APPS"], ...instances],
      [["DRIVE", "PATH", "SPACE", "ROLE"], ...drives],
      [["DRIFT", "CLASS"], ...drift.map((it) => [it.description, it.class])],
      [
        ["PROBLEM"],
        ...[...report.problems, ...report.instances.flatMap((it) => it.backup_error ?? [])].map((it) => [it]),
      ],
    ].filter((rows) => rows.length > 1),
  ]
}

const get = Command.make(
  "get",
  host,
  Effect.fnUntraced(function* (given) {
    const { client, params } = yield* namedHost(given)
    const found = yield* client.hosts.get({ params })
    yield* show(found, sectionsOf(found).map(table).join("\n\n"))
  }),
).pipe(Command.withDescription("Show a host with its instances, drives and drift"))

const update = Command.make(
  "update",
  { ...host, locale: option("locale", "The language of its customer's notices, such as de") },
  Effect.fnUntraced(function* ({ locale, ...given }) {
    const payload = yield* payloadOf(HostChanges, { locale })
    const { client, params } = yield* namedHost(given)
    yield* showDone(yield* client.hosts.update({ params, payload }), `Its notices are in ${payload.locale}.`)
  }),
).pipe(Command.withDescription("Change the language of a host's notices"))

const token = Command.make(
  "token",
  host,
  Effect.fnUntraced(function* (given) {
    const { client, params } = yield* namedHost(given)
    yield* showInvitation(yield* client.hosts.issueToken({ params }))
  }),
).pipe(Command.withDescription("Print a new token, with which a new machine restores the host"))

const project = option("project", "Only the key that this project's instance reports with")

const revoke = Command.make(
  "revoke",
  { ...host, project, yes },
  Effect.fnUntraced(function* ({ project, yes, ...given }) {
    const { client, params } = yield* namedHost(given)
    if (project !== undefined) {
      yield* client.hosts.revokeInstanceKey({ params: { ...params, ...(yield* projectParams(client, project)) } })
      return yield* showDone(params, `Revoked the key of ${project}.`)
    }
    yield* confirm(yes, `cut ${given.host} and its projects off until it enrolls again`)
    yield* showDone(yield* client.hosts.revokeKey({ params }), `Revoked the key of ${given.host}.`)
  }),
).pipe(Command.withDescription("Revoke a host's key, or an instance's"))

const rekey = Command.make(
  "rekey",
  { ...host, project: argument("project", "The project's slug or id") },
  Effect.fnUntraced(function* ({ project, ...given }) {
    const { client, params } = yield* namedHost(given)
    yield* client.hosts.issueInstanceKey({ params: { ...params, ...(yield* projectParams(client, project)) } })
    yield* showDone(params, `${project} has a new key to report with.`)
  }),
).pipe(Command.withDescription("Give an instance a new key, which restarts it if it is awake"))

const geo = Command.make(
  "geo",
  { ...host, countries: argument("countries", "Codes with commas, such as DE,AT; all; or lift, after a lockout") },
  Effect.fnUntraced(function* ({ countries, ...given }) {
    const codes = countries
      .toUpperCase()
      .split(/[\s,]+/)
      .filter((code) => code !== "")
    const word = codes.join()
    const allowed_countries = word === "ALL" || word === "LIFT" ? null : yield* checked(Countries, codes, "countries")
    const { client, params } = yield* namedHost(given)
    const now = yield* word === "LIFT"
      ? client.hosts.liftGeo({ params })
      : client.hosts.setGeo({ params, payload: { allowed_countries } })
    yield* showDone(
      now,
      `Its projects are to be open to ${allowed_countries?.join(", ") ?? "every country"}. See: roost hosts get ${now.id}`,
    )
  }),
).pipe(Command.withDescription("Choose the countries from which a host's projects can be reached"))

const remove = Command.make(
  "delete",
  { ...host, yes },
  Effect.fnUntraced(function* ({ yes, ...given }) {
    const { client, params } = yield* namedHost(given)
    const { name } = yield* client.hosts.get({ params })
    yield* confirm(yes, `forget ${name}, and remove its backups from the blob store`, name)
    yield* client.hosts.delete({ params, query: { confirm: name } })
    yield* showDone(params, `Deleted the host ${name}.`)
  }),
).pipe(Command.withDescription("Forget a host that has no project"))

export const hosts = Command.make("hosts").pipe(
  Command.withDescription("Manage customers' own machines"),
  Command.withSubcommands([create, list, get, update, ...stateCommands, token, revoke, rekey, geo, remove]),
)
