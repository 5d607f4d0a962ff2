import {
  accessLevels,
  FunctionChanges,
  type FunctionInfo,
  type FunctionRoute,
  NewFunction,
} from "@roosthub/core/internal/protocol/functions"
import { Effect } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { statSync } from "node:fs"
import { parse } from "node:path"
import { changesOf, payloadOf } from "../checked.ts"
import { failure } from "../Failure.ts"
import { readFunctions } from "../functionFiles.ts"
import { openProject, projectFlag as project } from "../hub/namedProject.ts"
import { option, optional, optionalArgument, toggle, yesFlag } from "../parameters.ts"
import { outputFlag, showTypes } from "../terminal/generated.ts"
import { readText } from "../terminal/input.ts"
import { note, show, showDone, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { harmless, table } from "../terminal/text.ts"
import { functionArgument as name, invoke, logs, openFunction } from "./functionRuns.ts"

const routeText = ({ method, domain = "", path }: FunctionRoute): string => `${method} ${domain}${path}`

const routeOf = (text: string): object => {
  const [, method = "ANY", domain, path = text] = /^(?:([a-z]+)\s+)?([^\s/]+)?(\/.*)$/i.exec(text) ?? []
  return { method: method.toUpperCase(), path, ...(domain !== undefined && { domain }) }
}

const itemsOf = (text: string): ReadonlyArray<string> =>
  text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean)

const showFunction = (saved: FunctionInfo) => {
  const shown = { ...saved, source: undefined, services: saved.services ?? "all", routes: saved.routes.map(routeText) }
  return show(saved, table(Object.entries(shown).filter(([, value]) => value !== undefined)))
}

const deployFile = Effect.fnUntraced(function* (path: string, given: string | undefined, named: string | undefined) {
  const payload = yield* payloadOf(NewFunction, { name: named ?? parse(path).name, source: yield* readText(path) })
  const { client, params } = yield* openProject(given)
  const saved = yield* client.functions.save({ params, payload })
  yield* showDone(saved, `${saved.name} is at version ${saved.version}${saved.url === null ? "." : `: ${saved.url}`}`)
})

const deploy = Command.make(
  "deploy",
  {
    path: optionalArgument("path", "A script, or a folder of them; ./functions by default"),
    project,
    name: option("name", "For one script: the function's name, if not the file's"),
  },
  Effect.fnUntraced(function* ({ path, project, name }) {
    if (path !== undefined && (path === "-" || statSync(path, { throwIfNoEntry: false })?.isFile() === true))
      return yield* deployFile(path, project, name)
    const payload = yield* readFunctions(path)
    if (name !== undefined) return yield* failure("invalid", "--name is for one script, and this is a folder.")
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.functions.deploy({ params, payload })
    const nested = items.find((item) => /^[^_/][^/]*\/index$/.test(item.name))
    if (nested !== undefined && items.every(({ kind }) => kind !== "function"))
      yield* note(`${nested.name} is a module, and has no URL. A function is a file at the top of the folder.`)
    return yield* showList(items, ["name", "kind", "version", ["changed", (item) => item.is_changed], "url"])
  }),
).pipe(Command.withDescription("Save a script, or a whole folder of functions and modules in one step"))

const list = Command.make(
  "list",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.functions.list({ params })
    yield* showList(items, [
      "name",
      "kind",
      "version",
      ["access", ({ kind, access }) => (kind === "function" ? access : null)],
      ["routes", ({ routes }) => routes.map(routeText)],
      "url",
    ])
  }),
).pipe(Command.withDescription("List a project's functions and modules"))

const get = Command.make(
  "get",
  {
    name,
    project,
    isSource: toggle("source", "Print its source, and not its settings"),
    version: optional(Flag.Int("at"), "Print the source that it had at this version"),
  },
  Effect.fnUntraced(function* ({ name, project, isSource, version }) {
    const { client, params } = yield* openFunction(project, name)
    if (!isSource && version === undefined) return yield* showFunction(yield* client.functions.get({ params }))
    const found: { readonly source: string } =
      version === undefined
        ? yield* client.functions.get({ params })
        : yield* client.functions.getVersion({ params: { ...params, version } })
    return yield* show(found, harmless(found.source.trimEnd(), "\n\t"))
  }),
).pipe(Command.withDescription("Show a function's settings or source"))

const set = Command.make(
  "set",
  {
    name,
    project,
    description: option("description", "What it is for"),
    timeout_seconds: optional(Flag.Int("timeout-seconds"), "How long a run may take"),
    memory_mb: optional(Flag.Int("memory-mb"), "How much memory a run may take"),
    access: optional(Flag.Literals("access", accessLevels), "What a request has to bring"),
    services: option("services", "Those that it may use, with commas between; 'all', or '' for none"),
    routes: option("routes", "As in 'GET /users/:id, api.example.com/hooks/*'; '' for none"),
  },
  Effect.fnUntraced(function* ({ name, project, services, routes, ...fields }) {
    const payload = yield* changesOf(FunctionChanges, {
      ...fields,
      services: services === "all" ? null : services === undefined ? undefined : itemsOf(services),
      routes: routes === undefined ? undefined : itemsOf(routes).map(routeOf),
    })
    const { client, params } = yield* openFunction(project, name)
    yield* showFunction(yield* client.functions.update({ params, payload }))
  }),
).pipe(Command.withDescription("Change the settings that are given"))

const versions = Command.make(
  "versions",
  { name, project },
  Effect.fnUntraced(function* ({ name, project }) {
    const { client, params } = yield* openFunction(project, name)
    yield* showList((yield* client.functions.listVersions({ params })).items, ["version", "author", "created_at"])
  }),
).pipe(Command.withDescription("List a function's versions"))

const rollback = Command.make(
  "rollback",
  { name, version: Argument.withDescription(Argument.Int("version"), "The version to go back to"), project },
  Effect.fnUntraced(function* ({ name, version, project }) {
    const { client, params } = yield* openFunction(project, name)
    const saved = yield* client.functions.rollBack({ params, payload: { version } })
    yield* showDone(saved, `${name} is at version ${saved.version}, with the source of version ${version}.`)
  }),
).pipe(Command.withDescription("Save an earlier version's source as the next version"))

const remove = Command.make(
  "delete",
  { name, project, yes: yesFlag },
  Effect.fnUntraced(function* ({ name, project, yes }) {
    const { client, params } = yield* openFunction(project, name)
    yield* confirm(yes, `delete ${name}, with its versions and triggers`)
    yield* client.functions.delete({ params })
    yield* showDone({ name }, `Deleted ${name}.`)
  }),
).pipe(Command.withDescription("Delete a function or a module (project admin)"))

const types = Command.make(
  "types",
  { project, output: outputFlag },
  Effect.fnUntraced(function* ({ project, output }) {
    const { client, params } = yield* openProject(project)
    yield* showTypes(yield* client.functions.types({ params }), output)
  }),
).pipe(Command.withDescription("Write the TypeScript types of ctx, for an editor"))

export const functions = Command.make("functions").pipe(
  Command.withDescription("Deploy and run a project's functions"),
  Command.withSubcommands([deploy, list, get, set, invoke, logs, versions, rollback, remove, types]),
)
