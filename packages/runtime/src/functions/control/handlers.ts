/** The hub's calls about a project's functions. */
import {
  type FunctionCall,
  functionCalls,
  type FunctionInfo,
  type FunctionWithSource,
  type InputOf,
  type OutputOf,
} from "@roosthub/core/protocol/functions"
import { readFile } from "node:fs/promises"
import type { IncomingMessage } from "node:http"
import { readJson } from "../../http/readJson.ts"
import { builtFile } from "../../programs.ts"
import { missing } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { compileScript } from "../scripts/compileScript.ts"
import { deploy } from "../scripts/deploy.ts"
import type { Script } from "../scripts/Script.ts"
import { testRun } from "./testRun.ts"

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

const onlyPage = <A>(items: ReadonlyArray<A>) => ({ items, next_cursor: null })

const done = (functions: Functions, work: () => void): null => (functions.change(work), null)

type Handlers = {
  readonly [Call in FunctionCall]: (
    functions: Functions,
    input: InputOf<Call>,
  ) => OutputOf<Call> | Promise<OutputOf<Call>>
}

const handlers: Handlers = {
  list: (functions) => onlyPage(Array.from(functions.scripts.all.values(), (script) => present(functions, script))),
  get,
  save: (functions, input) => save(functions, input),
  update: (functions, input) => save(functions, input, true),
  remove: (functions, { name }) =>
    done(functions, () => {
      functions.triggers.replace(name, [])
      functions.scripts.remove(name)
    }),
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
  listTriggers: ({ triggers }) => onlyPage(triggers.all.map((trigger) => triggers.present(trigger))),
  addTrigger: (functions, input) => functions.triggers.present(functions.change(() => functions.triggers.add(input))),
  updateTrigger: (functions, { id, is_enabled }) =>
    functions.triggers.present(functions.change(() => functions.triggers.setEnabled(id, is_enabled))),
  removeTrigger: (functions, { id }) => done(functions, () => functions.triggers.remove(id)),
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
