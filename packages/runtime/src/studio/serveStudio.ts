/** The library's Studio, a table editor, behind a guard. The page itself holds nothing of the project. */
import { readFile } from "node:fs/promises"
import type { IncomingMessage, ServerResponse } from "node:http"
import { notFound, pathOf, sendJson } from "../http/exchange.ts"
import { sendAnswer, toFetchRequest } from "../http/libraryCall.ts"
import { builtFile } from "../programs.ts"
import type { UseProject, Visit } from "../project/Project.ts"
import { type SchemaInfo, typeName } from "../project/SchemaInfo.ts"
import { Refusal } from "../Refusal.ts"
import { beginSession, mayEdit } from "./sessions.ts"

const page = `<!doctype html>
<html lang="en" class="dark" data-theme="dark">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Studio</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/_/assets/studio.css">
<script type="module" src="/_/assets/entry.js"></script>
<div id="root"></div>
</html>
`

// Storage serves uploads on this origin too, so scripts are allowed by their path.
const policyFor = (request: IncomingMessage): string => {
  const host = /^[\w.-]+(:\d+)?$/.exec(String(request.headers["x-forwarded-host"] ?? request.headers.host))?.[0]
  const scripts = host === undefined ? "'self'" : `${host}/_/assets/`
  return `default-src 'self' data:; script-src ${scripts}; style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'`
}

const assetTypes: Readonly<Record<string, string>> = { js: "text/javascript", css: "text/css", woff2: "font/woff2" }

const sendAsset = async (response: ServerResponse, name: string): Promise<void> => {
  const type = assetTypes[/^[\w-]+\.(js|css|woff2)$/.exec(name)?.[1] ?? ""]
  const bytes = type && (await readFile(builtFile(`studio-assets/${name}`)).catch(() => undefined))
  if (!bytes) throw notFound()
  response.writeHead(200, { "content-type": type, "cache-control": "max-age=3600" }).end(bytes)
}

/** The part of the library's introspection that the Studio reads. */
const introspectionOf = (schemas: ReadonlyArray<SchemaInfo>): object => {
  const relations = schemas.flatMap(({ name: schema, relations }) =>
    relations.map((relation) => ({ ...relation, schema })),
  )
  return {
    tables: relations.map(({ schema, name }) => ({ schema, name })),
    primary_keys: relations.map(({ schema, name: table, columns }) => ({
      schema,
      table,
      columns: columns.filter(({ isKey }) => isKey).map(({ name }) => name),
    })),
    columns: relations.flatMap(({ schema, name: table, columns }) =>
      columns.map((column) => ({
        schema,
        table,
        name: column.name,
        type: typeName(column.type),
        nullable: column.isNullable,
        default_value: column.hasDefault ? "its default" : null,
        is_identity: column.isIdentity,
        is_generated: column.isGenerated,
        is_primary_key: column.isKey,
      })),
    ),
  }
}

const passedOn = new Set(["accept", "accept-profile", "content-profile", "content-type", "prefer", "range"])

/** A viewer reads what the publishable key can, which they have anyway. No key reaches the browser. */
const serveApi = async (
  request: IncomingMessage,
  response: ServerResponse,
  visit: Visit,
  use: UseProject,
): Promise<void> => {
  const { settings } = visit
  const target = request.url?.slice("/_/api".length) ?? ""
  response.setHeader("cache-control", "no-store")
  if (target === "/session") return sendJson(response, 200, { token: await beginSession(request, response, settings) })
  const isEditor = await mayEdit(request, response, settings)
  if (target === "/_system/info")
    return sendJson(response, 200, { admin: isEditor, config: { auth: { publishable_key: "none" } } })
  if (target === "/_system/introspect")
    return sendJson(response, 200, introspectionOf(await use(({ engine }) => engine.describe())))
  if (!target.startsWith("/rest/v1/")) throw notFound()
  if (!isEditor && request.method !== "GET")
    throw new Refusal(403, "forbidden", 'Changing rows takes the project role "developer" or higher.')
  const call = await toFetchRequest(request, target, (name) => passedOn.has(name))
  call.headers.set("apikey", isEditor ? settings.secret_key : settings.publishable_key)
  return sendAnswer(response, await use((project) => project.fetch(call, visit)))
}

export const serveStudio: typeof serveApi = async (request, response, visit, use) => {
  const path = pathOf(request)
  response.setHeader("x-content-type-options", "nosniff")
  if (path.startsWith("/_/api/")) return serveApi(request, response, visit, use)
  if (path.startsWith("/_/assets/")) return sendAsset(response, path.slice("/_/assets/".length))
  if (!/^\/_(\/|\/editor(\/.*)?)?$/.test(path)) throw notFound()
  const headers = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": policyFor(request),
    "referrer-policy": "no-referrer",
  }
  response.writeHead(200, headers).end(page)
}
