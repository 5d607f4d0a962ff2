/** Saves a folder of functions. */
import {
  type Deployment,
  isDeployed,
  Manifest,
  manifestFile,
  type NewDeployment,
  ScriptName,
  workflowOfFile,
  NewWorkflow,
} from "@roosthub/core/internal/protocol/functions"
import { parseDocument } from "yaml"
import { messageOf } from "../../Refusal.ts"
import { decoder, invalid } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { compileFilter } from "../services/filter.ts"
import { type Parsed, parseWorkflow } from "../workflows/parseWorkflow.ts"
import { compileScript } from "./compileScript.ts"
import type { Edit } from "./drafts.ts"
import type { Saving } from "./Scripts.ts"

const decodeManifest = decoder(Manifest, manifestFile)

const parseManifest = (text = "{}"): unknown => {
  try {
    const manifest: unknown = JSON.parse(text.replace(/^\uFEFF/, "").trim() || "{}")
    // JSON.parse keeps the last of two entries, and the one that it drops may be what made a function private.
    const twice = parseDocument(text).errors.find(({ code }) => code === "DUPLICATE_KEY")
    if (twice !== undefined) throw new Error(`the name on line ${twice.linePos?.[0].line} is there twice`)
    return manifest
  } catch (error) {
    throw invalid("files", `is not valid JSON: ${messageOf(error)}`, { subject: manifestFile })
  }
}

const editOf = async (path: string, source: string): Promise<Edit> => {
  if (!isDeployed(path))
    throw invalid("files", "is not a .ts, .js or .workflow.yaml file", { subject: path.slice(0, 200) })
  const name = decoder(ScriptName, path.slice(0, 200))(path.replace(/\.\w+$/, ""))
  const text = await compileScript(name, source, path)
  return {
    name,
    text,
    kind: text.exports.includes("default") && !/^_|\//.test(name) ? "function" : "module",
    settings: {},
  }
}

const readWorkflows = async ({ pacer }: Functions, files: NewDeployment["files"]): Promise<ReadonlyArray<Parsed>> => {
  const found = new Map<string, Parsed>()
  for (const [path, text] of Object.entries(files)) {
    const given = workflowOfFile(path)
    if (given === undefined) continue
    const { name, source } = decoder(NewWorkflow, path.slice(0, 200))({ name: given, source: text })
    if (found.has(name)) throw invalid("files", "has the same name as another workflow", { subject: path })
    found.set(name, await pacer.run(`Reading ${path}`, () => parseWorkflow(name, source, path), 2000))
  }
  return [...found.values()]
}

/** A file at the top that has a default export is a function, unless its name begins with `_`. The rest are modules. */
export const deploy = async (
  functions: Functions,
  { files }: NewDeployment,
  saving: Saving,
  { prunes = false } = {},
): Promise<Deployment> => {
  const { [manifestFile]: manifestText, ...sources } = files
  const manifest = new Map(
    Object.entries(
      decodeManifest(await functions.pacer.run(`Reading ${manifestFile}`, () => parseManifest(manifestText), 2000)),
    ),
  )
  const edits = new Map<string, Edit>()
  for (const [path, source] of Object.entries(sources)) {
    if (workflowOfFile(path) !== undefined) continue
    const edit = await editOf(path, source)
    if (edits.has(edit.name)) throw invalid("files", "has the same name as another file", { subject: path })
    const { triggers: _, ...settings } = manifest.get(edit.name) ?? {}
    edits.set(edit.name, { ...edit, settings })
  }
  const unknown = manifest.keys().find((name) => !edits.has(name))
  if (unknown !== undefined)
    throw invalid("files", `names "${unknown.slice(0, 100)}", which has no file`, { subject: manifestFile })

  const rules = new Map([...manifest].flatMap(([name, { triggers }]) => (triggers ? [[name, triggers] as const] : [])))
  for (const { filter = {} } of [...rules.values()].flat()) compileFilter(filter)
  const [parsed, workflows] = [await readWorkflows(functions, sources), await functions.workflows]

  const { scripts, triggers } = functions
  const prune = (): void => {
    for (const { name } of workflows.definitions.list())
      if (!parsed.some((each) => each.name === name)) workflows.remove(name)
    const gone = [...scripts.all.values()].filter(({ name, kind }) => edits.get(name)?.kind !== kind)
    for (const { name } of gone) scripts.remove(name, () => true)
    triggers.forget()
    triggers.replace(new Map(scripts.all.keys().flatMap((name) => (rules.has(name) ? [] : [[name, []]]))))
  }
  const [changed, changedWorkflows] = functions.change(() => {
    if (prunes) prune()
    return [
      new Set([...scripts.save([...edits.values()], saving), ...triggers.replace(rules)]),
      workflows.definitions.save(parsed),
    ]
  })
  const items = [...edits.keys()].toSorted().map((name) => {
    const script = scripts.get(name)
    return {
      name,
      kind: script.kind,
      version: script.version,
      is_changed: changed.has(name),
      url: functions.urlOf(script),
    }
  })
  const ofWorkflows = parsed.map(({ name }) => {
    const { version } = workflows.definitions.row(name)
    return { name, kind: "workflow", version, is_changed: changedWorkflows.has(name), url: null }
  })
  await triggers.followUp()
  return { items: [...items, ...ofWorkflows] }
}
