import type { HubAddress } from "@roosthub/core"
import {
  type ProjectMail,
  CallHeader,
  callPrefix,
  orgBlocked,
  sandboxStopped,
  type SandboxTable,
  type RouteTable,
  type Telemetry,
  type Ways,
} from "@roosthub/core/internal"
import { AgentPath } from "@roosthub/core/internal/agent"
import { Header } from "@roosthub/core/protocol"
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http"
import { type Answer, errorAnswer, send } from "./answers.ts"
import { Exchange, type ExchangeContext, type Incoming } from "./Exchange.ts"
import { makeErrands } from "./hop/errands.ts"
import { hopHeader, hopPath, targetHeader, verifyHop } from "./hop/Hop.ts"
import { clientOf, makePeers } from "./Peer.ts"
import type { ProxySettings } from "./ProxySettings.ts"
import { receive } from "./receive.ts"
import { withoutQuery } from "./requestKind.ts"
import { type ProjectTarget, resolveTarget } from "./Target.ts"
import { trustedProxies } from "./TrustedProxies.ts"
import type { Watchdog } from "./Watchdog.ts"

export type Dispatch = (request: IncomingMessage, response: ServerResponse, mode: Incoming["mode"]) => void

interface Parts {
  readonly address: HubAddress["Service"]
  readonly routes: RouteTable["Service"]
  readonly sandboxes: SandboxTable["Service"]
  readonly upgradePage: ExchangeContext["upgradePage"]
  readonly ways: Ways["Service"]
  readonly mail: ProjectMail["Service"]
  readonly settings: ProxySettings
  readonly watchdog: Watchdog
  readonly telemetry: Telemetry | null
  readonly hub: RequestListener
}

const healthy: Answer = {
  status: 200,
  code: null,
  headers: { "Content-Type": "application/json" },
  body: '{"status":"ok"}',
}
const noOptions: Answer = { status: 204, code: null, headers: {}, body: "" }

/** What the hub's own host serves in a process that has no API. */
const pathsOfProxy = new Set<string>(["/metrics", "/version", AgentPath.tunnel])

const notReady = errorAnswer(503, "not_ready", "The hub is draining, or has no lease.", 1)
const apiAlone = errorAnswer(
  404,
  "wrong_role",
  "This process serves the API and the dashboard. Projects are at the proxy.",
)
const proxyAlone = errorAnswer(
  404,
  "wrong_role",
  "This process serves projects. The API and the dashboard are another's.",
)
const hopRefused = errorAnswer(
  421,
  "hop_refused",
  "A hub passed the request to another that refuses it. Check their endpoints, their keys and their clocks.",
)

/** Whether a request is another hub's, and so is not for a project whatever its host. */
export const isFromHub = ({ url = "", headers }: IncomingMessage): boolean =>
  url === hopPath ? hopHeader in headers : CallHeader.from in headers && url.startsWith(callPrefix)

/** Makes the function that sends each request to a project, to the hub, or back with the reason why not. */
export const makeDispatch = (parts: Parts): Dispatch => {
  const { address, routes, sandboxes, ways, mail, settings, watchdog, telemetry, upgradePage, hub } = parts
  const context: ExchangeContext = {
    settings,
    watchdog,
    telemetry,
    ways,
    mail,
    upgradePage,
    meter: routes.meter,
    reroute: (incoming, target) => errands.toProject(incoming, target),
  }
  const errands = makeErrands({ address, routes, sandboxes, ways, context })
  routes.onBlocked((route) => watchdog.cutOff(route, orgBlocked))
  sandboxes.onEnded((route) => watchdog.cutOff(route, sandboxStopped))
  const isTrusted = trustedProxies(settings.trustedProxies)
  const peerOf = makePeers(isTrusted)

  const toProject = (incoming: Incoming, target: ProjectTarget, route = routes.findBySlug(target.slug)): void => {
    const isWarm = route?.settings.slug === target.slug && route.supervisor.serving !== null && route.supervisor.isOwn
    return isWarm ? new Exchange(context, incoming, route, target).begin() : errands.toProject(incoming, target)
  }

  const toHub = (incoming: Incoming): void =>
    errands.toApi(incoming, () => {
      const { id, request, response, mode, peer } = incoming
      response.setHeader("X-Request-Id", id)
      request.headers[Header.client] = clientOf(peer, String(request.headers["x-forwarded-for"] ?? ""), isTrusted)
      if (mode === "continue") response.writeContinue()
      hub(request, response)
    })

  /** From here on it is as if the client had sent the request to this hub. */
  const unwrap = (outer: Incoming): void => {
    const { id, request, response } = outer
    const hop = verifyHop(request, ways.hopKeyFor)
    if (hop === undefined) return send(response, hopRefused, id)
    const { slug, host, prefix, parameter } = hop
    const path = String(request.headers[targetHeader])
    const incoming: Incoming = { ...outer, hop, peer: { ...hop, isOutOfStep: false } }
    request.url = path
    request.headers.host = host
    return slug === null
      ? toHub(incoming)
      : toProject(incoming, { kind: "project", slug, host, path, prefix, parameter })
  }

  return (request, response, mode) => {
    const incoming = receive(request, response, mode, peerOf(request.socket))
    if (incoming === undefined) return
    const { id } = incoming
    const url = request.url ?? ""
    if (isFromHub(request)) return url === hopPath ? unwrap(incoming) : toHub(incoming)
    const target = resolveTarget(address, request.headers.host ?? "", url)

    const claimed = target.kind === "other" ? routes.findByHostname(target.hostname) : undefined
    if (ways.role === "api" && (target.kind === "project" || claimed !== undefined)) return send(response, apiAlone, id)
    if (target.kind === "project") return toProject(incoming, target)
    if (target.kind === "other" && claimed !== undefined) {
      const { route, parameter } = claimed
      return toProject(
        incoming,
        { ...target, kind: "project", slug: route.settings.slug, prefix: "", parameter },
        route,
      )
    }

    if (url === "*" && request.method === "OPTIONS") return send(response, noOptions, id)
    if (target.kind === "malformed") {
      return send(response, errorAnswer(400, "malformed_request", "The request's host or target is not valid."), id)
    }
    // Under any name, since a load balancer's probe rarely knows the public one.
    if (withoutQuery(url) === "/healthz") return send(response, healthy, id)
    if (withoutQuery(url) === "/readyz") return send(response, ways.isReady() ? healthy : notReady, id)
    if (target.kind === "other") {
      const message = `This hub does not serve the host "${target.hostname}". Its projects are under "${address.domain}".`
      return send(response, errorAnswer(404, "unknown_host", message), id)
    }
    return ways.role === "proxy" && !pathsOfProxy.has(withoutQuery(url))
      ? send(response, proxyAlone, id)
      : toHub(incoming)
  }
}
