import { Header, reservedHeaderPrefix } from "@roosthub/core/protocol"
import { randomUUID } from "node:crypto"
import type { IncomingMessage } from "node:http"
import { hopByHop, withoutNominated } from "./hopByHop.ts"
import type { Peer } from "./Peer.ts"
import { withoutTokens } from "./previews/cookie.ts"
import type { ProjectTarget } from "./Target.ts"

const dropped = new Set([...hopByHop, "host", "expect", "http2-settings", "x-request-id"])
const claimsAboutClient = new Set(["forwarded", "x-real-ip", "x-client-ip", "true-client-ip", "cf-connecting-ip"])
const wellFormedId = /^[\w.:@=+/-]{1,128}$/

/** A client's id is kept, so that one id can follow a request through several systems. */
export const requestIdOf = (request: IncomingMessage): string => {
  const given = request.headers["x-request-id"]
  return typeof given === "string" && wellFormedId.test(given) ? given : randomUUID()
}

/** What is wrong with a request that Node's parser accepts, but that two servers could read in two ways. */
export const findAmbiguity = (request: IncomingMessage): string | undefined => {
  const encoding = request.headers["transfer-encoding"]
  if (encoding !== undefined && (encoding.toLowerCase() !== "chunked" || request.httpVersionMinor === 0)) {
    return 'The only Transfer-Encoding accepted is "chunked", over HTTP/1.1.'
  }
  const raw = request.rawHeaders
  let hosts = 0
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? ""
    if (name.length === 4 && name.toLowerCase() === "host") hosts++
  }
  return hosts > 1 ? "A request must have one Host header." : undefined
}

const portOf = (host: string, scheme: string): string => {
  const colon = host.lastIndexOf(":")
  const port = colon > host.lastIndexOf("]") ? host.slice(colon + 1) : ""
  return port || (scheme === "https" ? "443" : "80")
}

const addForwarding = (headers: Array<string>, request: IncomingMessage, target: ProjectTarget, peer: Peer): void => {
  const told = (name: string): string | undefined => (peer.isTrusted ? request.headers[name]?.toString() : undefined)
  const chain = told("x-forwarded-for")
  const scheme = told("x-forwarded-proto") ?? peer.scheme
  const host = told("x-forwarded-host") ?? target.host
  const prefix = (told("x-forwarded-prefix") ?? "") + target.prefix
  headers.push("X-Forwarded-For", chain === undefined ? peer.address : `${chain}, ${peer.address}`)
  headers.push("X-Forwarded-Proto", scheme, "X-Forwarded-Host", host)
  headers.push("X-Forwarded-Port", told("x-forwarded-port") ?? portOf(host, scheme))
  if (prefix !== "") headers.push("X-Forwarded-Prefix", prefix)
}

const isRewritten = /^x-forwarded-(?:for|proto|host|port|prefix)$/

const isPassed = (sentName: string, target: ProjectTarget, peer: Peer): boolean => {
  const name = sentName.toLowerCase()
  if (dropped.has(name)) return false
  // The path form shares the hub's origin, whose cookies are not the project's.
  if (name === "cookie") return target.prefix === "" && target.sandboxHeaders === undefined
  // CGI-style servers read "_" as "-", so a guarded name is guarded in both spellings.
  const spelled = name.includes("_") ? name.replaceAll("_", "-") : name
  if (spelled === Header.databasePath || spelled.startsWith(reservedHeaderPrefix)) return false
  if (!spelled.startsWith("x-forwarded-") && !claimsAboutClient.has(spelled)) return true
  return peer.isTrusted && spelled === name && !isRewritten.test(name)
}

/** The headers for the backend, as a flat list: the client's, in their order and spelling, and then the proxy's. */
export const backendHeaders = (
  request: IncomingMessage,
  target: ProjectTarget,
  peer: Peer,
  id: string,
): Array<string> => {
  const raw = request.rawHeaders
  const passed: Array<string> = []
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? ""
    if (isPassed(name, target, peer)) passed.push(name, raw[index + 1] ?? "")
  }
  const headers = withoutNominated(passed, request.headers.connection ?? "")
  if (target.host !== "") headers.push("host", target.host)
  addForwarding(headers, request, target, peer)
  if (target.parameter) headers.push(Header.parameterPrefix + target.parameter.name, target.parameter.value)
  if (target.sandboxHeaders !== undefined) {
    const cookie = withoutTokens(request.headers.cookie ?? "")
    headers.push(...target.sandboxHeaders, ...(cookie === "" ? [] : ["Cookie", cookie]))
  }
  headers.push("X-Request-Id", id)
  return headers
}
