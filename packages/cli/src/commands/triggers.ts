import { describeTrigger, NewTrigger, triggerKinds } from "@roosthub/core/internal/protocol/functions"
import { Effect } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { payloadOf } from "../checked.ts"
import { pick } from "../hub/lookup.ts"
import { openProject, projectFlag as project } from "../hub/namedProject.ts"
import { argument, option, optional, yesFlag } from "../parameters.ts"
import { showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { functionArgument, readJsonData } from "./functionRuns.ts"

const trigger = argument("trigger", "The trigger's id, or its function's name if that has one trigger")

const list = Command.make(
  "list",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.triggers.list({ params })
    yield* showList(items, [
      "id",
      "function",
      "kind",
      ["on", describeTrigger],
      ["enabled", (it) => it.is_enabled],
      "waiting",
      "next_run_at",
    ])
  }),
).pipe(Command.withDescription("List a project's triggers"))

const whole = (name: string, description: string) => optional(Flag.Int(name), description)

const add = Command.make(
  "add",
  {
    function: functionArgument,
    kind: Argument.withDescription(Argument.Literals("kind", triggerKinds), triggerKinds.join(", ")),
    project,
    schedule: option("schedule", "For cron: five fields, or six with the seconds first"),
    time_zone: option("time-zone", "For cron: as in Europe/Berlin; UTC by default"),
    collection: option("collection", "For kv and docs: only this collection"),
    bucket: option("bucket", "For files: only this bucket"),
    channel: option("channel", "For pubsub: only this channel"),
    queue: option("queue", "For queue: the one to consume"),
    event: option("event", "Only created, updated or deleted; for pubsub, only this event"),
    prefix: option("prefix", "Only keys, ids or names that begin so"),
    filter: option("filter", `JSON or @file, as in '{"new.total": {"$gt": 10}}'`),
    secret: option("secret", "For mail: the name of the secret that signs the webhook"),
    concurrency: whole("concurrency", "Runs at once; 1 by default, and 4 for a queue"),
    max_attempts: whole("max-attempts", "5 by default"),
    retry_seconds: whole("retry-seconds", "The first pause, which doubles; 5 by default"),
    visibility_timeout_seconds: whole("visibility-timeout-seconds", "For queue: how long one attempt may take"),
    operations: option("operations", "For interceptor: as in 'kv.set, http.*'"),
    order: whole("order", "For interceptor: lower goes first"),
  },
  Effect.fnUntraced(function* ({ project, filter, operations, ...fields }) {
    const lists = { filter: yield* readJsonData(filter), operations: operations?.split(/[\s,]+/).filter(Boolean) }
    const payload = yield* payloadOf(NewTrigger, { ...fields, ...lists })
    const { client, params } = yield* openProject(project)
    yield* showFields(yield* client.triggers.create({ params, payload }))
  }),
).pipe(Command.withDescription("Run a function on a schedule, on an event, for a queue, or before operations"))

const find = Effect.fnUntraced(function* (given: string | undefined, name: string) {
  const { client, params } = yield* openProject(given)
  const found = yield* pick("trigger", name, (yield* client.triggers.list({ params })).items, (it) => [
    it.id,
    it.function,
  ])
  return { client, found, params: { ...params, trigger_id: found.id } }
})

const switching = (verb: "pause" | "resume", description: string) =>
  Command.make(
    verb,
    { trigger, project },
    Effect.fnUntraced(function* ({ trigger, project }) {
      const { client, params } = yield* find(project, trigger)
      yield* showFields(yield* client.triggers.update({ params, payload: { is_enabled: verb === "resume" } }))
    }),
  ).pipe(Command.withDescription(description))

const remove = Command.make(
  "delete",
  { trigger, project, yes: yesFlag },
  Effect.fnUntraced(function* ({ trigger, project, yes }) {
    const { client, found, params } = yield* find(project, trigger)
    yield* confirm(yes, `delete the ${found.kind} trigger of ${found.function}`)
    yield* client.triggers.delete({ params })
    yield* showDone(found, "Deleted.")
  }),
).pipe(Command.withDescription("Delete a trigger"))

export const triggers = Command.make("triggers").pipe(
  Command.withDescription("Manage what runs a project's functions with no request"),
  Command.withSubcommands([
    list,
    add,
    switching("pause", "Stop a trigger for now"),
    switching("resume", "Start a paused trigger again"),
    remove,
  ]),
)
