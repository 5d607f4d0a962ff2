import type { GeoRule } from "@roosthub/core"

const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`
const set = (items: ReadonlyArray<string>): string => `{${items.map(quoted).join(" ")}}`

const path = "lower(http.request.uri.path)"

/** Matches the requests to block. A certificate authority checks a domain from several countries, so its path is left out. */
export const expressionOf = ({ countries, hostnames, paths }: GeoRule): string => {
  const exact = hostnames.filter((name) => !name.startsWith("*."))
  const targets = [
    ...(exact.length === 0 ? [] : [`http.host in ${set(exact)}`]),
    ...hostnames
      .filter((name) => name.startsWith("*."))
      .map((name) => `ends_with(http.host, ${quoted(name.slice(1))})`),
    ...paths.map(
      (it) =>
        `(http.host eq ${quoted(it.hostname)} and (${path} eq ${quoted(it.path)} or starts_with(${path}, ${quoted(`${it.path}/`)})))`,
    ),
  ]
  const challenge = 'starts_with(http.request.uri.path, "/.well-known/acme-challenge/")'
  return `(${targets.join(" or ")}) and not ip.src.country in ${set(countries)} and not ${challenge}`
}
