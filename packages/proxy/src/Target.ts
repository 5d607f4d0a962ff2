import type { HubAddress } from "@roosthub/core"
import type { DomainMatch } from "@roosthub/core/internal"

/** Where a request is going, as its host and request target say. */
export type Target =
  | { readonly kind: "hub" }
  | ProjectTarget
  /** A well-formed name outside the hub's domain, which may be a project's custom domain. */
  | { readonly kind: "other"; readonly hostname: string; readonly host: string; readonly path: string }
  | { readonly kind: "malformed" }

export interface ProjectTarget {
  readonly kind: "project"
  readonly slug: string
  /** `Host`, as the client wrote it. */
  readonly host: string
  /** The raw target for the backend. */
  readonly path: string
  /** What was taken off the path in the `/p/{slug}` form. Empty for a subdomain. */
  readonly prefix: string
  /** What the `{name}` of a custom domain stood for. */
  readonly parameter?: DomainMatch["parameter"]
  /** For a preview that has passed its gate: a flat list of names and values for the sandbox's server. */
  readonly sandboxHeaders?: ReadonlyArray<string>
}

const hub: Target = { kind: "hub" }
const malformed: Target = { kind: "malformed" }

const hostPattern = /^([\w.-]{1,254}|\[[\da-f:.]{2,45}\])(?::\d{0,5})?$/i
const absoluteForm = /^https?:\/\/([^/?#]*)(.*)$/is
const pathForm = /^\/p\/([^/?]+)/

/** A host's name as DNS compares it: in lower case, with no port and no final dot. */
export const hostnameOf = (host: string): string | undefined => {
  const name = hostPattern.exec(host)?.[1]?.toLowerCase()
  return name?.endsWith(".") === true ? name.slice(0, -1) : name
}

const rooted = (rest: string): string => (rest.startsWith("/") ? rest : `/${rest}`)

/** Nothing is decoded or normalized, so that the backend sees the target that the client sent. */
export const resolveTarget = (address: HubAddress["Service"], host: string, target: string): Target => {
  if (!target.startsWith("/")) {
    // An absolute target outranks the Host header (RFC 9112, 3.2.2).
    const [, authority, rest = ""] = absoluteForm.exec(target) ?? []
    return authority === undefined ? malformed : resolveTarget(address, authority, rooted(rest))
  }
  // Only HTTP/1.0 may leave the host out.
  const hostname = host === "" ? "localhost" : hostnameOf(host)
  if (hostname === undefined) return malformed

  if (address.isHubHost(hostname)) {
    const [prefix, slug] = pathForm.exec(target) ?? []
    if (prefix === undefined || slug === undefined) return hub
    return { kind: "project", slug: slug.toLowerCase(), host, path: rooted(target.slice(prefix.length)), prefix }
  }
  const dot = hostname.indexOf(".")
  if (dot < 1 || hostname.slice(dot + 1) !== address.domain) return { kind: "other", hostname, host, path: target }
  return { kind: "project", slug: hostname.slice(0, dot), host, path: target, prefix: "" }
}
