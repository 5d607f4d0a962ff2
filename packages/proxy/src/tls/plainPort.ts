import type { HubAddress } from "@roosthub/core"
import type { Certificates, RouteTable } from "@roosthub/core/internal"
import type { IncomingMessage } from "node:http"
import { type Answer, moved, send } from "../answers.ts"
import { type Dispatch, isFromHub } from "../dispatch.ts"
import { makePeers } from "../Peer.ts"
import type { ProxySettings } from "../ProxySettings.ts"
import { findAmbiguity, requestIdOf } from "../RequestHead.ts"
import { withoutQuery } from "../requestKind.ts"
import { hostnameOf, resolveTarget } from "../Target.ts"
import { trustedProxies } from "../TrustedProxies.ts"

interface Parts {
  readonly address: HubAddress["Service"]
  readonly routes: RouteTable["Service"]
  readonly certificates: Certificates["Service"]
  readonly settings: ProxySettings
}

const challengePath = /^\/\.well-known\/acme-challenge\/([\w-]+)$/
const loopback = /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\]|::1)$/

const proof = (body: string): Answer => ({ status: 200, code: null, headers: { "Content-Type": "text/plain" }, body })

/** Goes in front of the dispatch when HTTPS is on. It answers challenges, and sends plain requests to HTTPS. */
export const guardPlainPort = ({ address, routes, certificates, settings }: Parts, dispatch: Dispatch): Dispatch => {
  const peerOf = makePeers(trustedProxies(settings.trustedProxies))
  const { port } = new URL(address.url)

  /** `undefined` for the health check, and for what is refused anyway. */
  const secureUrlOf = (host: string, url: string): string | undefined => {
    const target = resolveTarget(address, host, url)
    if (target.kind === "project")
      return (target.prefix === "" ? address.projectUrl(target.slug) : address.url + target.prefix) + target.path
    if (target.kind === "other" && routes.findByHostname(target.hostname) !== undefined)
      return `https://${target.hostname}${port === "" ? "" : `:${port}`}${target.path}`
    if (target.kind !== "hub" || ["/healthz", "/readyz"].includes(withoutQuery(url))) return undefined
    return address.url + url.replace(/^https?:\/\/[^/?#]*/i, "")
  }

  const answerFor = (request: IncomingMessage): Answer | undefined => {
    const { url = "", headers } = request
    const hostname = hostnameOf(headers.host ?? "localhost") ?? ""
    const token = challengePath.exec(url)?.[1]
    if (token !== undefined) {
      const answer = certificates.answerTo(hostname, token)
      // Any other token may be for a certificate that the backend is getting.
      return answer === undefined ? undefined : proof(answer)
    }
    const peer = peerOf(request.socket)
    const isLocal = loopback.test(peer.address) && loopback.test(hostname)
    const wasSecure = peer.isTrusted && headers["x-forwarded-proto"] === "https"
    const location = isLocal || wasSecure ? undefined : secureUrlOf(headers.host ?? "", url)
    return location === undefined ? undefined : moved(location)
  }

  return (request, response, mode) => {
    const isPlain = !("encrypted" in request.socket)
    const answer =
      isPlain && !isFromHub(request) && findAmbiguity(request) === undefined ? answerFor(request) : undefined
    if (answer === undefined) dispatch(request, response, mode)
    else send(response, answer, requestIdOf(request))
  }
}
