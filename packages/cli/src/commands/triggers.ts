import { NewTrigger, type Trigger, triggerKinds } from "@roosthub/core/protocol/functions"
import { Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { payloadOf } from "../checked.ts"
import { pick } from "../hub/lookup.ts"
import { openProject, projectFlag as project } from "../hub/namedProject.ts"
import { argument, option, yesFlag } from "../parameters.ts"
import { showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { functionArgument } from "./functionRuns.ts"

const trigger = argument("trigger", "The trigger's id, or its function's name if that has one trigger")

const ruleText = ({ schedule, time_zone }: Trigger): string => [schedule, time_zone].filter(Boolean).join(" ")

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
      ["on", ruleText],
      ["enabled", (it) => it.is_enabled],
      "next_run_at",
    ])
  }),
).pipe(Command.withDescription("List a project's triggers"))

const add = Command.make(
  "add",
  {
    function: functionArgument,
    kind: Argument.withDescription(Argument.Literals("kind", triggerKinds), triggerKinds.join(", ")),
    project,
    schedule: option("schedule", "For cron: five fields, or six with the seconds first"),
    time_zone: option("time-zone", "For cron: as in Europe/Berlin; UTC by default"),
  },
  Effect.fnUntraced(function* ({ project, ...fields }) {
    const payload = yield* payloadOf(NewTrigger, fields)
    const { client, params } = yield* openProject(project)
    yield* showFields(yield* client.triggers.create({ params, payload }))
  }),
).pipe(Command.withDescription("Run a function on a schedule"))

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
