import type { HubAddress } from "@roosthub/core"
import { previewEntryPath, previewLinkPath, type SandboxEntry, type SandboxTable } from "@roosthub/core/internal"
import { Header } from "@roosthub/core/protocol"
import type { IncomingMessage } from "node:http"
import { send } from "../answers.ts"
import { Exchange, type ExchangeContext, type Incoming } from "../Exchange.ts"
import { isNavigation, withoutQuery } from "../requestKind.ts"
import type { ProjectTarget } from "../Target.ts"
import { cookiesFor, tokensIn } from "./cookie.ts"
import { noticeAnswer, notices } from "./pages.ts"
import { readToken } from "./token.ts"

/** For a program, which keeps no cookie. Like every header of Roost's, it is not passed on. */
const tokenHeader = "x-roost-preview-token"
const maxLinkedPath = 2048

/** Other tenants' pages are the same site as this origin, so the browser would send them the cookie too. */
const isOwnOrigin = (request: IncomingMessage, host: string): boolean => {
  const { origin, "sec-fetch-site": site = "none" } = request.headers
  if (origin !== undefined) return URL.parse(origin)?.host === host.toLowerCase()
  return site === "none" || site === "same-origin" || isNavigation(request)
}

interface Parts {
  readonly address: HubAddress["Service"]
  readonly sandboxes: SandboxTable["Service"]
  readonly context: ExchangeContext
}

/** Makes the function that checks a request or an upgrade for one of this hub's sandboxes, and lets it in. */
export const makePreviewGate = ({ address, sandboxes, context: ofProjects }: Parts) => {
  const context: ExchangeContext = { ...ofProjects, meter: sandboxes.meter, telemetry: null, upgradePage: () => null }
  const isSecure = address.url.startsWith("https:")

  const judge = (token: string, { row }: SandboxEntry): "good" | "expired" | "bad" => {
    const claims = readToken(token, sandboxes.previewKey)
    if (claims?.sandbox_id !== row.id || claims.sandbox_epoch !== row.epoch) return "bad"
    return claims.exp * 1000 > Date.now() ? "good" : "expired"
  }

  return (incoming: Incoming, target: ProjectTarget, entry: SandboxEntry | undefined, port: number): void => {
    const { request, response, id } = incoming
    const query =
      withoutQuery(target.path) === previewEntryPath
        ? new URLSearchParams(target.path.slice(previewEntryPath.length))
        : null
    const asked = query === null ? target.path : (query.get("path") ?? "/")
    const path = asked.startsWith("/") && asked.length <= maxLinkedPath ? asked : "/"
    const link = (): string =>
      `${address.url}${previewLinkPath}${entry?.row.id}?${String(new URLSearchParams({ port: String(port), path }))}`
    const refuse = (notice: keyof typeof notices): void =>
      send(response, noticeAnswer(notices[notice], request, link()), id)
    const goTo = (location: string | null): void => {
      const headers = { "Referrer-Policy": "no-referrer", ...(location !== null && { Location: location }) }
      send(response, { status: location === null ? 204 : 302, code: null, headers, body: "" }, id)
    }

    // In the path form the origin would be the hub's.
    if (target.prefix !== "" || entry?.row.spec.ports.includes(port) !== true || entry.row.state === "released")
      return refuse("gone")
    if (entry.row.state === "stopped") return refuse("stopped")

    if (query !== null) {
      const token = query.get("token") ?? ""
      if (judge(token, entry) !== "good") return refuse("noToken")
      response.setHeader("Set-Cookie", cookiesFor(token, isSecure))
      // Appended to the origin, a path cannot lead to another host.
      return goTo(query.has("renew") ? null : new URL(address.projectUrl(target.slug) + path).href)
    }

    const sent = request.headers[tokenHeader]
    const verdicts = (typeof sent === "string" ? [sent] : tokensIn(request.headers.cookie)).map((it) =>
      judge(it, entry),
    )
    if (!verdicts.includes("good"))
      return verdicts.includes("expired") && isNavigation(request) ? goTo(link()) : refuse("noToken")
    if (sent === undefined && !isOwnOrigin(request, target.host)) return refuse("crossOrigin")

    const sandboxHeaders = [Header.token, entry.token, Header.sandboxPort, String(port)]
    new Exchange(context, incoming, entry.route, { ...target, sandboxHeaders }).begin()
  }
}
