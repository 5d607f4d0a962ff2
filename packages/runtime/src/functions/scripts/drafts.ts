/** The rules that a project's scripts must keep, one by one and together. */
import { functionDefaults, type FunctionSettings } from "@roosthub/core/internal/protocol/functions"
import { conflict, invalid, overLimit } from "../faults.ts"
import { newId } from "../ids.ts"
import type { Text } from "./compileScript.ts"
import { describeRoute, findConflict, problemOf } from "./routes.ts"
import { routesOf, type Script } from "./Script.ts"

const maxScripts = 500
const maxTotalMebibytes = 20
const maxRoutes = 1000

export interface Edit {
  readonly name: string
  readonly kind?: Script["kind"] | undefined
  /** Left out if the source stays as it is. */
  readonly text?: Text | undefined
  readonly settings: Partial<FunctionSettings>
}

const checkRoutes = (subject: string, routes: FunctionSettings["routes"], domains: ReadonlyArray<string>): void => {
  for (const route of routes) {
    const isForeign = route.domain !== undefined && !domains.includes(route.domain)
    const problem = isForeign ? `${route.domain} is not one of the project's verified domains` : problemOf(route)
    if (problem !== undefined) throw invalid("routes", problem, { subject })
  }
}

/** What a script is after an edit. */
export const applyEdit = (before: Script | undefined, edit: Edit, domains: ReadonlyArray<string>): Script => {
  const { name, text, settings, kind = before?.kind ?? "function" } = edit
  if (before !== undefined && before.kind !== kind)
    throw conflict("name_taken", `"${name}" is a ${before.kind}. Delete it before you save a ${kind} of that name.`)
  if (kind === "function" && name.includes("/")) throw invalid("name", "must have no /, unless its kind is module")
  if (kind === "function" && text?.exports.includes("default") === false)
    throw invalid("source", "has no default export. Write: export default async (ctx) => { … }", { subject: name })
  const stray = kind === "module" && Object.keys(settings).find((field) => field !== "description")
  if (stray) throw invalid(stray, `is a module, which has no ${stray}`, { subject: name })
  checkRoutes(name, settings.routes ?? [], domains)

  const now = Date.now()
  const base = before ?? {
    name,
    id: newId(),
    kind,
    version: 0,
    settings: functionDefaults,
    imports: [],
    links: { exports: [], takes: [] },
    size: 0,
    created_at: now,
  }
  return {
    ...base,
    ...(text && {
      version: base.version + 1,
      imports: [...new Set(text.imports.map((it) => it.name))],
      links: { exports: text.exports, takes: text.imports.map((it) => [it.name, it.takes] as const) },
      size: text.code.length,
    }),
    settings: { ...base.settings, ...settings },
    updated_at: now,
  }
}

export const checkImports = (scripts: ReadonlyMap<string, Script>, subject: string, text: Text | undefined): void => {
  const lost = text?.imports.find(({ name }) => !scripts.has(name))
  if (lost === undefined) return
  const problem = `${lost.place}: the project has no module "${lost.name.slice(0, 200)}". Save that first, or bundle it in.`
  throw invalid("source", problem, { code: "unknown_import", subject })
}

/** So that a change to a module cannot break its importers unnoticed. */
const checkLinks = (scripts: ReadonlyMap<string, Script>): void => {
  const exported = new Map(scripts.values().map(({ name, links }) => [name, new Set(links.exports)]))
  for (const { name: subject, links } of scripts.values()) {
    for (const [from, names] of links.takes) {
      const lost =
        exported.get(from)?.has("*") === true ? undefined : names.find((name) => !exported.get(from)?.has(name))
      if (lost === undefined) continue
      const problem = `imports ${lost.slice(0, 100)} from "${from}", which does not export it`
      throw invalid("source", problem, { code: "unknown_import", subject })
    }
  }
}

export const checkTogether = (scripts: ReadonlyMap<string, Script>): void => {
  checkLinks(scripts)
  if (scripts.size > maxScripts) throw overLimit(`A project may have ${maxScripts} functions and modules.`)
  if (scripts.values().reduce((sum, { size }) => sum + size, 0) > maxTotalMebibytes * 1024 * 1024)
    throw overLimit(`A project's functions and modules may have ${maxTotalMebibytes} MiB of code in all.`)
  const routes = routesOf(scripts.values())
  if (routes.length > maxRoutes) throw overLimit(`A project may have ${maxRoutes} routes.`)
  const both = findConflict(routes)?.map((route) => `${describeRoute(route)} of "${route.name}"`)
  if (both !== undefined) throw conflict("route_conflict", `The routes ${both.join(" and ")} take the same requests.`)
}
