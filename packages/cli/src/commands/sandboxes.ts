import { NewSandbox, PreviewRequest, type Sandbox, UsageReport } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import { payloadOf } from "../checked.ts"
import { failure } from "../Failure.ts"
import { openProject, projectFlag as project } from "../hub/namedProject.ts"
import { type OpenSandbox, openSandbox, sandboxParameters } from "../hub/namedSandbox.ts"
import { allPages } from "../hub/pages.ts"
import { patiently } from "../hub/patiently.ts"
import {
  argument,
  idempotencyKeyFlag as key,
  option,
  optional,
  optionalArgument,
  toggle,
  yesFlag as yes,
} from "../parameters.ts"
import { showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { logFlags, showLog } from "./logs.ts"
import { sandboxWork } from "./sandboxWork.ts"

const wait = Flag.Boolean("wait").pipe(
  Flag.withDescription("Wait until it runs; --no-wait returns at once"),
  Flag.withDefault(true),
)

/** Prints the id alone, for a script to take. */
const showStarted = Effect.fnUntraced(function* (api: OpenSandbox["api"], begun: Sandbox, waits: boolean) {
  let sandbox = begun
  const params = { project_id: begun.project_id, sandbox_id: begun.id }
  while (waits && sandbox.status === "starting") sandbox = yield* Effect.delay(patiently(api.get({ params })), 200)
  if (waits && sandbox.status !== "running")
    return yield* failure(
      "failed",
      `The sandbox ${sandbox.id} is ${sandbox.status}: ${sandbox.failure_reason ?? sandbox.stop_reason}.`,
    )
  return yield* showDone(sandbox, sandbox.id)
})

const list = Command.make(
  "list",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const { client, params } = yield* openProject(project)
    const items = yield* allPages((query) => client.sandboxes.list({ params, query }))
    yield* showList(items, ["id", "template", "status", "stop_reason", "running_seconds", "created_at"])
  }),
).pipe(Command.withDescription("List a project's sandboxes"))

const create = Command.make(
  "create",
  {
    template: argument("template", "node, python, react-vite, or one of the operator's"),
    project,
    template_version: optional(Flag.Int("template-version"), "The latest by default"),
    idle_timeout_seconds: optional(Flag.Int("idle-timeout-seconds"), "A shorter idle time than the template's"),
    max_life_seconds: optional(Flag.Int("max-life-seconds"), "A shorter life than the template's"),
    wait,
    key,
  },
  Effect.fnUntraced(function* ({ project, wait, key, ...fields }) {
    const payload = yield* payloadOf(NewSandbox, fields)
    const { client, params } = yield* openProject(project, key)
    yield* showStarted(client.sandboxes, yield* client.sandboxes.create({ params, payload }), wait)
  }),
).pipe(Command.withDescription("Create a sandbox, and print its id"))

const get = Command.make(
  "get",
  sandboxParameters,
  Effect.fnUntraced(function* (named) {
    const { api, params } = yield* openSandbox(named)
    yield* showFields(yield* api.get({ params }))
  }),
).pipe(Command.withDescription("Show a sandbox"))

const start = Command.make(
  "start",
  { ...sandboxParameters, wait },
  Effect.fnUntraced(function* (named) {
    const { api, params } = yield* openSandbox(named)
    yield* showStarted(api, yield* api.start({ params }), named.wait)
  }),
).pipe(Command.withDescription("Start a stopped sandbox, with its files"))

const stop = Command.make(
  "stop",
  sandboxParameters,
  Effect.fnUntraced(function* (named) {
    const { api, params } = yield* openSandbox(named)
    yield* showDone(yield* api.stop({ params }), `Stopped the sandbox ${params.sandbox_id}.`)
  }),
).pipe(Command.withDescription("Stop a sandbox, and revoke its previews"))

const release = Command.make(
  "release",
  {
    sandbox: optionalArgument("sandbox", "The sandbox's id"),
    all: toggle("all", "All of the project's"),
    project,
    yes,
  },
  Effect.fnUntraced(function* ({ sandbox, all, project, yes }) {
    if (all === (sandbox !== undefined)) return yield* failure("invalid", "Give either a sandbox's id or --all.")
    if (sandbox !== undefined) {
      const { api, params } = yield* openSandbox({ sandbox, project })
      yield* confirm(yes, `release the sandbox ${params.sandbox_id}, with its files`)
      return yield* showDone(yield* api.release({ params }), `Released the sandbox ${params.sandbox_id}.`)
    }
    const { client, params } = yield* openProject(project)
    yield* confirm(yes, "release all of the project's sandboxes, with their files")
    const result = yield* client.sandboxes.releaseAll({ params })
    return yield* showDone(result, `Released ${result.released}.`)
  }),
).pipe(Command.withDescription("End a sandbox, or all of a project's, and remove the files"))

const heartbeat = Command.make(
  "heartbeat",
  sandboxParameters,
  Effect.fnUntraced(function* (named) {
    const { api, params } = yield* openSandbox(named)
    const sandbox = yield* api.heartbeat({ params })
    yield* showDone(sandbox, `Its idle time of ${sandbox.idle_timeout_seconds} s begins anew.`)
  }),
).pipe(Command.withDescription("Keep a sandbox from stopping as idle"))

const reportUsage = Command.make(
  "report-usage",
  { ...sandboxParameters, egress_bytes: optional(Flag.Int("egress-bytes"), "Bytes to add"), key },
  Effect.fnUntraced(function* ({ egress_bytes, key, ...named }) {
    const payload = yield* payloadOf(UsageReport, { egress_bytes })
    const { api, params } = yield* openSandbox(named, key)
    const sandbox = yield* api.reportUsage({ params, payload })
    yield* showDone(sandbox, `It has sent ${sandbox.egress_bytes} bytes in all.`)
  }),
).pipe(Command.withDescription("Add egress that the hub cannot see (org admin)"))

const preview = Command.make(
  "preview",
  {
    ...sandboxParameters,
    port: optional(Flag.Int("port"), "The template's first by default"),
    path: option("path", "The page to open"),
  },
  Effect.fnUntraced(function* ({ port, path, ...named }) {
    const payload = yield* payloadOf(PreviewRequest, { port, path })
    const { api, params } = yield* openSandbox(named)
    const issued = yield* api.previewToken({ params, payload })
    yield* showDone(issued, issued.url)
  }),
).pipe(Command.withDescription("Print a link into the preview, good for five minutes"))

const logs = Command.make(
  "logs",
  { ...sandboxParameters, ...logFlags },
  Effect.fnUntraced(function* (given) {
    const { api, params } = yield* openSandbox(given)
    yield* showLog((query) => api.logs({ params, query }), given)
  }),
).pipe(Command.withDescription("Print what the template's command has printed"))

export const sandboxes = Command.make("sandboxes").pipe(
  Command.withDescription("Run a project's throwaway machines"),
  Command.withSubcommands([
    list,
    create,
    get,
    start,
    stop,
    release,
    heartbeat,
    reportUsage,
    preview,
    logs,
    ...sandboxWork,
  ]),
)
