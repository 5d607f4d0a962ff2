/** `roost queues` and `roost dead-letters`. */
import { DeadLetterChoice, DeadLetterQuery, Name, NewMessages } from "@roosthub/core/internal/protocol/functions"
import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import { checked, payloadOf } from "../checked.ts"
import { failure } from "../Failure.ts"
import { openProject, projectFlag as project } from "../hub/namedProject.ts"
import { argument, option, optional, optionalArgument, toggle, yesFlag } from "../parameters.ts"
import { showDone, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { readJsonData } from "./functionRuns.ts"

const queue = argument("queue", "The queue's name")

const openQueue = Effect.fnUntraced(function* (given: string | undefined, name: string) {
  yield* checked(Name, name, "queue")
  const { client, params } = yield* openProject(given)
  return { client, params: { ...params, name } }
})

const list = Command.make(
  "list",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const { client, params } = yield* openProject(project)
    yield* showList((yield* client.queues.list({ params })).items, ["name", "messages", "consumer", "next_due_at"])
  }),
).pipe(Command.withDescription("List the queues that have messages or a consumer"))

const send = Command.make(
  "send",
  {
    queue,
    message: argument("message", "JSON, text, @file, or @- for standard input"),
    project,
    delay_seconds: optional(Flag.Int("delay-seconds"), "Deliver it no sooner than this"),
  },
  Effect.fnUntraced(function* ({ queue, message, project, delay_seconds = 0 }) {
    const payload = yield* payloadOf(NewMessages, {
      messages: [{ message: yield* readJsonData(message), delay_seconds }],
    })
    const { client, params } = yield* openQueue(project, queue)
    const sent = yield* client.queues.send({ params, payload })
    yield* showDone(sent, `Sent as ${sent.ids.join()}.`)
  }),
).pipe(Command.withDescription("Send a message to a queue"))

const purge = Command.make(
  "purge",
  { queue, project, yes: yesFlag },
  Effect.fnUntraced(function* ({ queue, project, yes }) {
    const { client, params } = yield* openQueue(project, queue)
    yield* confirm(yes, `delete the messages of ${queue}`)
    const purged = yield* client.queues.purge({ params })
    yield* showDone(purged, `Deleted ${purged.count}.`)
  }),
).pipe(Command.withDescription("Delete a queue's messages"))

export const queues = Command.make("queues").pipe(
  Command.withDescription("See and feed a project's queues"),
  Command.withSubcommands([list, send, purge]),
)

const ofFunction = option("function", "Only those of this function")

const listDead = Command.make(
  "list",
  { project, function: ofFunction, limit: optional(Flag.Int("limit"), "How many of the newest; 100 by default") },
  Effect.fnUntraced(function* ({ project, ...filters }) {
    const query = yield* payloadOf(DeadLetterQuery, filters)
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.queues.listDeadLetters({ params, query })
    yield* showList(items, [
      "id",
      "source",
      "function",
      "attempts",
      "failed_at",
      ["error", ({ error }) => error.slice(0, 100)],
    ])
  }),
).pipe(Command.withDescription("List them, newest first; --json has their payloads"))

const choosing = {
  id: optionalArgument("id", "One dead letter"),
  function: ofFunction,
  all: toggle("all", "All of them"),
  project,
}

const choiceOf = ({
  all,
  ...given
}: {
  readonly all: boolean
  readonly id?: string | undefined
  readonly function?: string | undefined
}) =>
  all === (given.id === undefined && given.function === undefined)
    ? payloadOf(DeadLetterChoice, given)
    : Effect.fail(failure("invalid", "Give an id or --function, or else --all."))

const replay = Command.make(
  "replay",
  choosing,
  Effect.fnUntraced(function* ({ project, ...choice }) {
    const payload = yield* choiceOf(choice)
    const { client, params } = yield* openProject(project)
    const replayed = yield* client.queues.replayDeadLetters({ params, payload })
    yield* showDone(replayed, `Replayed ${replayed.count}.`)
  }),
).pipe(Command.withDescription("Try dead letters again"))

const discard = Command.make(
  "discard",
  { ...choosing, yes: yesFlag },
  Effect.fnUntraced(function* ({ project, yes, ...choice }) {
    const payload = yield* choiceOf(choice)
    const { client, params } = yield* openProject(project)
    yield* confirm(yes, payload.id === undefined ? "delete these dead letters" : `delete the dead letter ${payload.id}`)
    const discarded = yield* client.queues.discardDeadLetters({ params, payload })
    yield* showDone(discarded, `Deleted ${discarded.count}.`)
  }),
).pipe(Command.withDescription("Delete dead letters"))

export const deadLetters = Command.make("dead-letters").pipe(
  Command.withDescription("See and replay the events, messages and mail that have failed for good"),
  Command.withSubcommands([listDead, replay, discard]),
)
