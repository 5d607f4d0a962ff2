import { NewSandboxTemplate, type SandboxTemplate, Slug } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { checked } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { readJson } from "../jsonFile.ts"
import { argument, idempotencyKeyFlag as key, option, yesFlag as yes } from "../parameters.ts"
import { readSandboxFiles } from "../sandboxFiles.ts"
import { showDone, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"

const name = argument("name", "The template's name")
const paramsOf = (given: string) => Effect.map(checked(Slug, given, "name"), (name) => ({ name }))

const showTemplates = ({ items }: { readonly items: ReadonlyArray<SandboxTemplate> }) =>
  showList(items, ["name", "version", "ports", ["available", (it) => it.unavailable_reason === null], "description"])

const list = Command.make(
  "list",
  {},
  Effect.fnUntraced(function* () {
    yield* showTemplates(yield* (yield* connect()).sandboxTemplates.list())
  }),
).pipe(Command.withDescription("List the latest version of each"))

const versions = Command.make(
  "versions",
  { name },
  Effect.fnUntraced(function* ({ name }) {
    yield* showTemplates(yield* (yield* connect()).sandboxTemplates.listVersions({ params: yield* paramsOf(name) }))
  }),
).pipe(Command.withDescription("List a template's versions"))

const publish = Command.make(
  "publish",
  {
    file: argument("file", "A JSON file, or - for standard input"),
    folder: option("files", "A folder of starter files"),
    key,
  },
  Effect.fnUntraced(function* ({ file, folder, key }) {
    const fields = yield* readJson(NewSandboxTemplate, file)
    const starter = folder === undefined ? {} : { files: yield* readSandboxFiles(folder, ".") }
    const payload = yield* checked(NewSandboxTemplate, { ...fields, ...starter })
    const template = yield* (yield* connect(key)).sandboxTemplates.publish({ payload })
    yield* showDone(template, `Saved version ${template.version} of ${template.name}.`)
  }),
).pipe(Command.withDescription("Save a template, or its next version (platform admin)"))

const remove = Command.make(
  "delete",
  { name, yes },
  Effect.fnUntraced(function* ({ name, yes }) {
    const params = yield* paramsOf(name)
    yield* confirm(yes, `delete every version of the sandbox template ${name}`)
    yield* (yield* connect()).sandboxTemplates.delete({ params })
    yield* showDone(params, `Deleted the sandbox template ${name}.`)
  }),
).pipe(Command.withDescription("Delete every version that is not built in (platform admin)"))

export const sandboxTemplates = Command.make("sandbox-templates").pipe(
  Command.withDescription("Manage what sandboxes are made from"),
  Command.withSubcommands([list, versions, publish, remove]),
)
