/** The hub's calls about a project's functions. */
import {
  type FunctionCall,
  functionCalls,
  type FunctionInfo,
  type FunctionWithSource,
  type InputOf,
} from "@roosthub/core/internal/protocol/functions"
import { readFile } from "node:fs/promises"
import type { IncomingMessage } from "node:http"
import { readJson } from "../../http/readJson.ts"
import { builtFile } from "../../programs.ts"
import { missing } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { onlyPage } from "../paging.ts"
import { compileScript } from "../scripts/compileScript.ts"
import { deploy } from "../scripts/deploy.ts"
import type { Script } from "../scripts/Script.ts"
import type { Handlers } from "./Answering.ts"
import { testRun } from "./testRun.ts"
import { triggerCalls } from "./triggerCalls.ts"
import { workflowCalls } from "./workflowCalls.ts"

const bodyLimitMebibytes = 16

const present = (functions: Functions, script: Script): FunctionInfo => {
  const { id, name, kind, version, settings, imports, created_at, updated_at } = script
  const times = { created_at: isoTime(created_at), updated_at: isoTime(updated_at) }
  return { id, name, kind, version, url: functions.urlOf(script), ...settings, imports, ...times }
}

const get = (functions: Functions, { name }: InputOf<"get">): FunctionWithSource => ({
  ...present(functions, functions.scripts.get(name)),
  source: functions.scripts.version(name).source,
})

const save = async (
  functions: Functions,
  { name, kind, source, author, domains, ...settings }: InputOf<"update"> & Partial<InputOf<"save">>,
  mustExist = false,
): Promise<FunctionWithSource> => {
  const text = source === undefined ? undefined : await compileScript(name, source)
  if (text !== undefined) await functions.project.expectRoom(functions.visit)
  if (mustExist) functions.scripts.get(name)
  functions.change(() => functions.scripts.save([{ name, kind, text, settings }], { author, domains }))
  return get(functions, { name })
}

const handlers: Handlers = {
  list: (functions) => onlyPage(Array.from(functions.scripts.all.values(), (script) => present(functions, script))),
  get,
  save: (functions, input) => save(functions, input),
  update: (functions, input) => save(functions, input, true),
  remove: async (functions, { name }) => {
    ;(await functions.workflows).definitions.expectUnused("function", name)
    functions.change(() => functions.scripts.remove(name))
    await functions.triggers.followUp()
    return null
  },
  deploy: async (functions, input) => {
    await functions.project.expectRoom(functions.visit)
    return deploy(functions, input, input)
  },
  listVersions: ({ scripts }, { name }) => onlyPage(scripts.versions(name)),
  getVersion: ({ scripts }, { name, version }) => scripts.version(name, version),
  rollBack: (functions, { version, ...input }) =>
    save(functions, { ...input, source: functions.scripts.version(input.name, version).source }, true),
  test: testRun,
  listRuns: ({ history }, query) => history.list(query),
  getRun: ({ history }, { id }) => history.get(id),
  ...triggerCalls,
  ...workflowCalls,
  types: async () => ({ typescript: await readFile(builtFile("functions/sdk.d.ts"), "utf8") }),
}

const isCall = (name: string): name is FunctionCall => Object.hasOwn(handlers, name)

const answer = async <Call extends FunctionCall>(
  functions: Functions,
  name: Call,
  request: IncomingMessage,
): Promise<unknown> => handlers[name](functions, await readJson(request, functionCalls[name].input, bodyLimitMebibytes))

export const answerCall = (functions: Functions, name: string, request: IncomingMessage): Promise<unknown> =>
  isCall(name) ? answer(functions, name, request) : Promise.reject(missing("such call in this runtime"))
