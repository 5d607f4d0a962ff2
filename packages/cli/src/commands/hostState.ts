/** The commands that change what a host has. */
import { NewSignatureRequest, PublicKey, StateEdit } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { checked, payloadOf } from "../checked.ts"
import { about, failure } from "../Failure.ts"
import { connect } from "../hub/connect.ts"
import { projectParams } from "../hub/lookup.ts"
import { hostParameters as host, type NamedHost, namedHost } from "../hub/namedHost.ts"
import { readJson } from "../jsonFile.ts"
import { argument, option, projectArgument as project, toggle, yesFlag as yes } from "../parameters.ts"
import { readText } from "../terminal/input.ts"
import { note, showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { table } from "../terminal/text.ts"

const readKey = (path: string) =>
  Effect.flatMap(readText(path), (text) => Effect.mapError(checked(PublicKey, text), about(path)))

const keyFlags = {
  daily: option("signing-key", "The .pub file of the key for daily use"),
  recovery: option("recovery-key", "The .pub file of the key for recovery"),
}

const keysIn = Effect.fnUntraced(function* ({
  daily,
  recovery,
}: {
  readonly daily: string | undefined
  readonly recovery: string | undefined
}) {
  return {
    ...(daily !== undefined && { daily: yield* readKey(daily) }),
    ...(recovery !== undefined && { recovery: yield* readKey(recovery) }),
  }
})

const keys = Command.make(
  "keys",
  keyFlags,
  Effect.fnUntraced(function* (given) {
    const payload = yield* keysIn(given)
    const { signatures } = yield* connect()
    yield* showFields(yield* Object.keys(payload).length === 0 ? signatures.getKeys() : signatures.setKeys({ payload }))
  }),
).pipe(Command.withDescription("Show or set the public keys that hosts pin as they enroll"))

const edit = Command.make(
  "edit",
  {
    ...host,
    ...keyFlags,
    file: option("file", "A JSON file with instances, storage or backup_schedule; - is standard input"),
    schedule: option("backup-schedule", "Cron in UTC, or off"),
    isDryRun: toggle("dry-run", "Show the changes, and make none"),
    yes,
  },
  Effect.fnUntraced(function* (given) {
    const signing_keys = yield* keysIn(given)
    const payload: StateEdit = {
      ...(given.file === undefined ? {} : yield* readJson(StateEdit, given.file)),
      ...(yield* payloadOf(StateEdit, { backup_schedule: given.schedule })),
      ...(Object.keys(signing_keys).length > 0 && { signing_keys }),
    }
    if (Object.keys(payload).length === 0)
      return yield* failure("invalid", "Give --file, --backup-schedule, --signing-key or --recovery-key.")
    const { client, params } = yield* namedHost(given)
    const { generation, changes } = yield* client.hosts.diff({ params, payload })
    if (given.isDryRun) return yield* showList(changes, ["class", "description"])
    if (changes.length > 0) yield* note(table(changes.map((it) => [it.class, it.description])))
    const isDestructive = changes.some((it) => it.class === "destructive")
    if (isDestructive) yield* confirm(given.yes, "queue the destructive changes for a signature")
    const done = yield* client.hosts.edit({ params, payload: { generation, ...payload } })
    yield* showDone(
      done,
      `Its desired state is at generation ${done.generation}.${isDestructive ? " Next: roost sign --pending" : ""}`,
    )
  }),
).pipe(
  Command.withDescription("Edit a host's desired state, after a diff that marks each change benign or destructive"),
)

const backup = Command.make(
  "backup",
  host,
  Effect.fnUntraced(function* (given) {
    const { client, params } = yield* namedHost(given)
    const asked = yield* client.hosts.backUp({ params })
    yield* showDone(asked, `Asked ${asked.name} to back up its projects. See: roost hosts get ${asked.id}`)
  }),
).pipe(Command.withDescription("Ask a host to back up its projects now"))

const backups = Command.make(
  "list-backups",
  { ...host, project },
  Effect.fnUntraced(function* ({ project, ...given }) {
    const { client, params } = yield* namedHost(given)
    const { project_id } = yield* projectParams(client, project)
    const { report } = yield* client.hosts.get({ params })
    yield* showList(report?.instances.find((it) => it.project_id === project_id)?.backups ?? [], [
      "id",
      "created_at",
      "kind",
      "store",
    ])
  }),
).pipe(Command.withDescription("List the backups that a host has reported of a project"))

const request = Effect.fnUntraced(function* ({ client, params }: NamedHost, asked: object) {
  const payload = yield* checked(NewSignatureRequest, asked)
  // The client's type has one call for each member of a union.
  const { items } = yield* payload.kind === "restore_volume"
    ? client.signatures.request({ params, payload })
    : payload.kind === "wipe_drive"
      ? client.signatures.request({ params, payload })
      : client.signatures.request({ params, payload })
  yield* showDone(
    items,
    items.length === 0 ? "Nothing needs a signature." : "It waits for a signature. Next: roost sign --pending",
  )
})

const restore = Command.make(
  "restore",
  { ...host, project, backup_id: argument("backup", "The backup's id") },
  Effect.fnUntraced(function* ({ project, backup_id, ...given }) {
    const named = yield* namedHost(given)
    yield* request(named, { kind: "restore_volume", backup_id, ...(yield* projectParams(named.client, project)) })
  }),
).pipe(Command.withDescription("Queue the restore of a backup over a project's volume, for a signature"))

const wipe = Command.make(
  "wipe",
  { ...host, drive_id: argument("drive", "The drive's id") },
  ({ drive_id, ...given }) =>
    Effect.flatMap(namedHost(given), (named) => request(named, { kind: "wipe_drive", drive_id })),
).pipe(Command.withDescription("Queue the erasure of a drive's volumes and backups, for a signature"))

const retry = Command.make("retry", host, (given) =>
  Effect.flatMap(namedHost(given), (named) => request(named, { kind: "drift" })),
).pipe(Command.withDescription("Queue again the drift whose signature was declined or has failed"))

export const stateCommands = [edit, backup, backups, restore, wipe, retry, keys] as const
