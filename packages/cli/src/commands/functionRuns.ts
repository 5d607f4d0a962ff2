/** `roost functions invoke` and `logs`. */
import {
  type FunctionRun,
  RunQuery,
  runStatuses,
  ScriptName,
  TestRequest,
} from "@roosthub/core/internal/protocol/functions"
import type { ProjectId } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import { checked, payloadOf } from "../checked.ts"
import { type Failure, failure } from "../Failure.ts"
import { type OpenProject, openProject, projectFlag as project } from "../hub/namedProject.ts"
import { argument, option, optional, optionalArgument } from "../parameters.ts"
import { readText } from "../terminal/input.ts"
import { Json, note, show, write } from "../terminal/output.ts"
import { harmless } from "../terminal/text.ts"

export const functionArgument = argument("function", "The function's name")

type Opening = ReturnType<typeof openProject>

export const openFunction = (
  given: string | undefined,
  name: string,
): Effect.Effect<
  {
    readonly client: OpenProject["client"]
    readonly params: { readonly project_id: ProjectId; readonly name: string }
  },
  Effect.Error<Opening>,
  Effect.Services<Opening>
> =>
  Effect.andThen(checked(ScriptName, name, "function"), openProject(given)).pipe(
    Effect.map(({ client, params }) => ({ client, params: { ...params, name } })),
  )

/** `@path` is a file, and `@-` standard input. `json` is left out of what is not meant as JSON. */
const readData = Effect.fnUntraced(function* (
  given: string | undefined,
): Effect.fn.Return<{ readonly text?: string; readonly json?: unknown }, Failure> {
  const text = given?.startsWith("@") === true ? yield* readText(given.slice(1)) : given
  if (text === undefined) return {}
  const parsed = Effect.try({
    try: () => ({ text, json: JSON.parse(text) }),
    catch: (cause) => failure("invalid", `The data is not valid JSON: ${cause instanceof Error ? cause.message : ""}`),
  })
  return yield* /^\s*[[{]/.test(text) ? parsed : Effect.orElseSucceed(parsed, () => ({ text }))
})

/** What is not JSON stays text. */
export const readJsonData = (given: string | undefined): Effect.Effect<unknown, Failure> =>
  Effect.map(readData(given), ({ text, json = text }) => json)

const linesOf = ({ logs, error, stack }: FunctionRun): ReadonlyArray<string> => [
  ...logs.map(({ level, message, data }) => `${level.padEnd(5)} ${message}${data === undefined ? "" : ` ${data}`}`),
  ...(error === null ? [] : [`error ${error}`]),
  ...(stack?.split("\n") ?? []),
]

export const invoke = Command.make(
  "invoke",
  {
    name: functionArgument,
    project,
    data: Flag.withAlias(option("data", "The body: JSON, text, @file, or @- for standard input"), "d"),
    method: option("method", "POST by default"),
    path: option("path", "With its query, as in /users/7?full=1"),
    headers: Flag.String("header").pipe(
      Flag.withDescription("As in 'Name: value'; may be repeated"),
      Flag.withAlias("H"),
      Flag.atLeast(0),
    ),
  },
  Effect.fnUntraced(function* ({ name, project, data, method, path, headers }) {
    if (headers.some((header) => !header.includes(":")))
      return yield* failure("invalid", "A header looks like 'Name: value'.")
    const { text, json } = yield* readData(data)
    const payload = yield* payloadOf(TestRequest, {
      method: method?.toUpperCase(),
      path,
      // As it was written, since a signature is of those very bytes.
      body: text,
      headers: {
        ...(json !== undefined && { "content-type": "application/json" }),
        ...Object.fromEntries(headers.map((header) => header.split(/:(.*)/s, 2).map((part) => part.trim()))),
      },
    })
    const { client, params } = yield* openFunction(project, name)
    const result = yield* client.functions.invoke({ params, payload })
    const isJson = yield* Json
    if (!isJson)
      yield* note([...linesOf(result.run), `${result.status_code} in ${result.run.duration_ms} ms`].join("\n"))
    const isRaw = result.is_base64 && !isJson && !process.stdout.isTTY
    yield* isRaw ? write(Buffer.from(result.body, "base64")) : show(result, harmless(result.body, "\n\t"))
    return yield* result.status_code < 400
      ? Effect.void
      : failure("failed", `The function answered ${result.status_code}.`)
  }),
).pipe(
  Command.withDescription("Run a function once; its answer goes to standard output, and its log to standard error"),
)

const runText = (run: FunctionRun): string =>
  [
    `${run.started_at}  ${run.function_name}  ${run.invocation_type}  ${run.status} ${run.status_code}  ${run.duration_ms} ms  ${run.id}`,
    ...linesOf(run).map((line) => `  ${line}`),
  ]
    .map((line) => harmless(line))
    .join("\n")

export const logs = Command.make(
  "logs",
  {
    name: optionalArgument("function", "Only this function's runs"),
    project,
    search: option("search", "Only runs with this text in their log, request, response or ids"),
    status: optional(Flag.Literals("status", runStatuses), "Only runs that ended so"),
    tail: optional(Flag.Int("tail"), "How many of the last runs to print; 20 by default"),
  },
  Effect.fnUntraced(function* ({ name, project, tail = 20, ...filters }) {
    const query = yield* payloadOf(RunQuery, { ...filters, function: name, limit: tail })
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.functions.listRuns({ params, query })
    const found = yield* Effect.forEach(
      items.toReversed(),
      // A busy project may have pruned it meanwhile.
      ({ id }) =>
        Effect.catchTag(
          client.functions.getRun({ params: { ...params, run_id: id } }),
          "NotFound",
          () => Effect.undefined,
        ),
      { concurrency: 4 },
    )
    const runs = found.filter((run) => run !== undefined)
    return yield* runs.length === 0 && !(yield* Json)
      ? note("There are none.")
      : show(runs, runs.map(runText).join("\n"))
  }),
).pipe(Command.withDescription("Print the last runs with their logs, oldest first"))
