/** What the outside world may reach of a project. The library serves more, some of it without a key. */

import { Header, reservedHeaderPrefix } from "@roosthub/core/protocol"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import { currentMailer, type Mailer } from "../project/mail.ts"
import type { Project, UseProject, Visit } from "../project/Project.ts"
import { Refusal } from "../Refusal.ts"
import { decodePath, notFound, pathOf, sendJson } from "./exchange.ts"
import { sendAnswer, toFetchRequest } from "./libraryCall.ts"

const apis = ["/rest/v1", "/auth/v1", "/storage/v1", "/realtime/v1", "/functions/v1"]
const methods = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]

/** Where a request's auth mail goes. `settle` has the last word on the answer. */
export interface Outbox {
  readonly add: Mailer
  readonly settle: (answer: Response) => Response
}

const isClients = (header: string): boolean =>
  header !== Header.databasePath && !header.startsWith(reservedHeaderPrefix)

const answerPreflight = (request: IncomingMessage, response: ServerResponse): void => {
  response.writeHead(204, {
    "access-control-allow-methods": methods.join(", "),
    "access-control-allow-headers": request.headers["access-control-request-headers"] ?? "",
    "access-control-max-age": "86400",
  })
  response.end()
}

const isPreflight = ({ method, headers }: IncomingMessage): boolean =>
  method === "OPTIONS" && "access-control-request-method" in headers

let functionServer: Promise<typeof import("../functions/http/serveFunction.ts")> | undefined

/** By its name under `/functions/v1`, or else by a route. Tells whether a function has taken the request. */
const serveFunctions = async (
  request: IncomingMessage,
  response: ServerResponse,
  visit: Visit,
  project: Project,
): Promise<boolean> => {
  const functions = await project.functionsIfAny(visit)
  const { method = "GET", headers } = request
  const path = pathOf(request)
  const [, name] = /^\/functions\/v1\/([^/]+)/.exec(path) ?? []
  if (name !== undefined && functions === undefined)
    throw new Refusal(404, "not_found", "The project has no functions.")
  if (name === ".mail" && functions !== undefined) {
    await (await import("../functions/triggers/inboundMail.ts")).receiveMail(functions, request, response)
    return true
  }
  const host = String(headers.host)
    .toLowerCase()
    .replace(/\.?(?::\d+)?$/, "")
  const wanted = isPreflight(request) ? String(headers["access-control-request-method"]) : method
  const match =
    name === undefined ? functions?.scripts.route(wanted, host, path) : { name: decodePath(name), params: {} }
  if (functions === undefined || match === undefined) return false
  if (isPreflight(request)) return (answerPreflight(request, response), true)
  const { serveFunction } = await (functionServer ??= import("../functions/http/serveFunction.ts"))
  await serveFunction(functions, match, request, response)
  return true
}

/** Storage, Realtime, functions and the Studio are loaded on first use, which keeps a wake short for apps that have none. */
export const servePublicApi = async (
  request: IncomingMessage,
  response: ServerResponse,
  visit: Visit,
  use: UseProject,
  makeOutbox: () => Outbox,
): Promise<void> => {
  const path = pathOf(request)
  if (/^\/_(\/|$)/.test(path))
    return (await import("../studio/serveStudio.ts")).serveStudio(request, response, visit, use)

  // Callers prove themselves with keys and never with cookies, so any origin may call.
  response.setHeader("access-control-allow-origin", "*")
  response.setHeader("access-control-expose-headers", "*")
  const api = apis.find((each) => path === each || path.startsWith(`${each}/`))
  if (api === undefined) {
    if (await use((project) => serveFunctions(request, response, visit, project))) return
    if (path !== "/") throw notFound()
    return sendJson(response, 200, { message: "A Supabase-compatible backend, run by Roost.", apis })
  }
  const { method = "GET", url = path } = request
  if (!methods.includes(method)) throw new Refusal(405, "method_not_allowed", `${method} is not supported.`)
  if (isPreflight(request)) return answerPreflight(request, response)

  if (api === "/functions/v1") {
    if (await use((project) => serveFunctions(request, response, visit, project))) return
    throw notFound()
  }
  if (api === "/storage/v1") {
    const { serveStorage } = await import("../storage/routes.ts")
    return use((project) => serveStorage(request, response, visit, project))
  }
  if (api === "/realtime/v1") {
    const { serveBroadcast } = await import("../realtime/broadcastApi.ts")
    return use((project) => serveBroadcast(request, response, visit.settings, project))
  }
  const call = await toFetchRequest(request, url, isClients)
  const fetch = (): Promise<Response> =>
    use((project) => project.fetch(call, visit).finally(() => project.tellAlarm(response)))
  if (api === "/rest/v1") return sendAnswer(response, await fetch())
  const outbox = makeOutbox()
  return sendAnswer(response, outbox.settle(await currentMailer.run(outbox.add, fetch)))
}

export const wantsSocket = (request: IncomingMessage): boolean => pathOf(request) === "/realtime/v1/websocket"

/** Ends when the socket has closed. */
export const serveSocket = (
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
  visit: Visit,
  use: UseProject,
): Promise<void> => use(async (project) => (await project.realtime()).serve(request, socket, head, visit.settings))
