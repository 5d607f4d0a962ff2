/** Which function a method, host and path lead to. */
import type { FunctionRoute } from "@roosthub/core/internal/protocol/functions"

export interface NamedRoute extends FunctionRoute {
  readonly name: string
}

export interface RouteMatch {
  readonly name: string
  /** With their escapes. What a prefix leaves is under `*`. */
  readonly params: Record<string, string>
}

const reserved = /^\/(?:(?:rest|auth|storage|realtime|functions)\/v1|_|_roost)(?:\/|$)/

/** A slash at the end makes no difference. */
const segmentsOf = (path: string): ReadonlyArray<string> => path.replace(/\/$/, "").split("/").slice(1)

const isParam = (segment: string): boolean => segment.startsWith(":")

export const describeRoute = ({ method, domain = "", path }: FunctionRoute): string => `${method} ${domain}${path}`

/** What is wrong with a route by itself. */
export const problemOf = ({ path }: FunctionRoute): string | undefined => {
  const params = segmentsOf(path).filter(isParam)
  if (reserved.test(path)) return `${path} is one of the project's own APIs`
  return new Set(params).size < params.length ? `${path} names a parameter twice` : undefined
}

const shapeOf = ({ domain = "", path }: FunctionRoute): string =>
  [domain, ...segmentsOf(path).map((segment) => (isParam(segment) ? ":" : segment))].join("/")

/** Two routes that take the same requests, with nothing to choose between them. */
export const findConflict = (routes: ReadonlyArray<NamedRoute>): readonly [NamedRoute, NamedRoute] | undefined => {
  for (const alike of Map.groupBy(routes, shapeOf).values()) {
    for (const [index, route] of alike.entries()) {
      const other = alike
        .slice(0, index)
        .find(({ method }) => [method, route.method].includes("ANY") || method === route.method)
      if (other !== undefined) return [route, other]
    }
  }
  return undefined
}

/** Sorts a domain's routes first, and then from the left a name before a parameter before a prefix. */
const rankOf = ({ domain, path }: FunctionRoute): string =>
  (domain === undefined ? "2" : /^[*{]/.test(domain) ? "1" : "0") +
  segmentsOf(path)
    .map((segment) => (segment === "*" ? 2 : Number(isParam(segment))))
    .join("")

const matchHost = (domain: string | undefined, host: string): Record<string, string> | undefined => {
  if (domain === undefined || domain === host) return {}
  const [, parameter, base] = /^(?:\*|\{(\w+)\})(\..+)$/.exec(domain) ?? []
  const label = host.slice(0, host.indexOf("."))
  if (base === undefined || host !== label + base) return undefined
  return parameter === undefined ? {} : { [parameter]: label }
}

const matchPath = (
  pattern: ReadonlyArray<string>,
  segments: ReadonlyArray<string>,
): Record<string, string> | undefined => {
  const params: Record<string, string> = {}
  for (const [index, part] of pattern.entries()) {
    const segment = segments[index]
    if (part === "*") return { ...params, "*": segments.slice(index).join("/") }
    if (!segment || (!isParam(part) && part !== segment)) return undefined
    if (isParam(part)) params[part.slice(1)] = segment
  }
  return pattern.length === segments.length ? params : undefined
}

export type Router = (method: string, host: string, path: string) => RouteMatch | undefined

export const makeRouter = (routes: ReadonlyArray<NamedRoute>): Router => {
  const ranked = routes
    .map((route) => ({ ...route, rank: rankOf(route), pattern: segmentsOf(route.path) }))
    .toSorted((a, b) => Number(a.rank > b.rank) - Number(a.rank < b.rank))
  return (method, host, path) => {
    if (reserved.test(path)) return undefined
    const segments = segmentsOf(path)
    for (const route of ranked) {
      if (route.method !== "ANY" && route.method !== (method === "HEAD" ? "GET" : method)) continue
      const inPath = matchPath(route.pattern, segments)
      const inHost = inPath && matchHost(route.domain, host)
      if (inHost !== undefined) return { name: route.name, params: { ...inHost, ...inPath } }
    }
    return undefined
  }
}
