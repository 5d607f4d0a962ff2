/** Saves a folder of functions. */
import {
  type Deployment,
  isDeployed,
  Manifest,
  manifestFile,
  type NewDeployment,
  ScriptName,
} from "@roosthub/core/protocol/functions"
import { parseDocument } from "yaml"
import { messageOf } from "../../Refusal.ts"
import { decoder, invalid } from "../faults.ts"
import type { Functions } from "../Functions.ts"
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
  if (!isDeployed(path)) throw invalid("files", "is not a .ts or .js file", { subject: path.slice(0, 200) })
  const name = decoder(ScriptName, path.slice(0, 200))(path.replace(/\.\w+$/, ""))
  const text = await compileScript(name, source, path)
  return {
    name,
    text,
    kind: text.exports.includes("default") && !/^_|\//.test(name) ? "function" : "module",
    settings: {},
  }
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
    const edit = await editOf(path, source)
    if (edits.has(edit.name)) throw invalid("files", "has the same name as another file", { subject: path })
    const { triggers: _, ...settings } = manifest.get(edit.name) ?? {}
    edits.set(edit.name, { ...edit, settings })
  }
  const unknown = manifest.keys().find((name) => !edits.has(name))
  if (unknown !== undefined)
    throw invalid("files", `names "${unknown.slice(0, 100)}", which has no file`, { subject: manifestFile })

  const { scripts, triggers } = functions
  const changed = functions.change(() => {
    for (const name of prunes ? [...scripts.all.keys()] : []) {
      if (edits.get(name)?.kind === scripts.get(name).kind) continue
      triggers.replace(name, [])
      scripts.remove(name, () => true)
    }
    const saved = new Set(scripts.save([...edits.values()], saving))
    for (const [name, entry] of manifest) if (entry.triggers && triggers.replace(name, entry.triggers)) saved.add(name)
    return saved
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
  return { items }
}
