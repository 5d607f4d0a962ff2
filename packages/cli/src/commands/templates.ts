import { NewTemplate, Slug, TemplateChanges } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { checked } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { allPages } from "../hub/pages.ts"
import { readJson } from "../jsonFile.ts"
import { argument, idempotencyKeyFlag, yesFlag } from "../parameters.ts"
import { showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"

const name = argument("name", "The template's name")
const file = argument("file", "A JSON file, or - for standard input")

const paramsOf = (given: string) => Effect.map(checked(Slug, given, "name"), (name) => ({ name }))

const list = Command.make(
  "list",
  {},
  Effect.fnUntraced(function* () {
    const client = yield* connect()
    const items = yield* allPages((query) => client.templates.list({ query }))
    yield* showList(items, ["name", "version", ["available", (it) => it.unavailable_reason === null], "description"])
  }),
).pipe(Command.withDescription("List templates"))

const get = Command.make(
  "get",
  { name },
  Effect.fnUntraced(function* ({ name }) {
    const client = yield* connect()
    yield* showFields(yield* client.templates.get({ params: yield* paramsOf(name) }))
  }),
).pipe(Command.withDescription("Show a template"))

const create = Command.make(
  "create",
  { file, key: idempotencyKeyFlag },
  Effect.fnUntraced(function* ({ file, key }) {
    const payload = yield* readJson(NewTemplate, file)
    const client = yield* connect(key)
    const template = yield* client.templates.create({ payload })
    yield* showDone(template, `Created the template ${template.name}.`)
  }),
).pipe(Command.withDescription("Register a template from a JSON file (platform admin)"))

const update = Command.make(
  "update",
  { name, file },
  Effect.fnUntraced(function* ({ name, file }) {
    const payload = yield* readJson(TemplateChanges, file)
    const client = yield* connect()
    const template = yield* client.templates.update({ params: yield* paramsOf(name), payload })
    yield* showDone(template, `Saved version ${template.version} of ${template.name}.`)
  }),
).pipe(Command.withDescription("Change the fields that a JSON file names (platform admin)"))

const remove = Command.make(
  "delete",
  { name, yes: yesFlag },
  Effect.fnUntraced(function* ({ name, yes }) {
    const client = yield* connect()
    const params = yield* paramsOf(name)
    yield* confirm(yes, `delete the template ${name}`)
    yield* client.templates.delete({ params })
    yield* showDone(params, `Deleted the template ${name}.`)
  }),
).pipe(Command.withDescription("Delete a template that no project uses (platform admin)"))

export const templates = Command.make("templates").pipe(
  Command.withDescription("Manage the kinds of backend that projects can run"),
  Command.withSubcommands([list, get, create, update, remove]),
)
