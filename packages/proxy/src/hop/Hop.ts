/**
 * A request that one hub passes to another. It goes to one fixed path with the client's own headers, and with a signed
 * note of where it was going and who sent it. So a load balancer on the way cannot rewrite its target.
 */
import { type Link, maxSkewMillis, type Ways } from "@roosthub/core/internal"
import { Option, Schema } from "effect"
import { createHmac, timingSafeEqual } from "node:crypto"
import type { IncomingMessage } from "node:http"

export const hopPath = "/_roost/hop"
export const hopHeader = "x-roost-hop"
export const targetHeader = "x-roost-target"

/** A request that follows a project to another region passes five hubs. More would be a circle. */
export const maxHops = 8

const Hop = Schema.Struct({
  from: Schema.String,
  at: Schema.Finite,
  count: Schema.Int,
  /** The hub of this cluster that first got the request, if one has. */
  askedAt: Schema.NullOr(Schema.String),
  address: Schema.String,
  isTrusted: Schema.Boolean,
  scheme: Schema.Literals(["http", "https"]),
  host: Schema.String,
  /** `null` for a call to the API. */
  slug: Schema.NullOr(Schema.String),
  prefix: Schema.String,
  parameter: Schema.NullOr(Schema.Struct({ name: Schema.String, value: Schema.String })),
})
export type Hop = typeof Hop.Type

const decode = Schema.decodeOption(Schema.fromJsonString(Hop))

const macOf = (key: string, to: string, method: string, path: string, note: string): Buffer =>
  createHmac("sha256", key).update(`${to}\n${method}\n${note}\n${path}`).digest()

export const signHop = (link: Link, method: string, path: string, hop: Omit<Hop, "from" | "at">): string => {
  const note = Buffer.from(JSON.stringify({ ...hop, from: link.from, at: Date.now() })).toString("base64url")
  return `${note}.${macOf(link.hopKey, link.to, method, path, note).toString("base64url")}`
}

/** `undefined` if it was not signed for this hub, this method and this path, a moment ago. */
export const verifyHop = (
  { method = "", headers }: Pick<IncomingMessage, "method" | "headers">,
  keyFor: Ways["Service"]["hopKeyFor"],
): Hop | undefined => {
  const [note = "", mac = ""] = String(headers[hopHeader]).split(".")
  const hop = Option.getOrUndefined(decode(Buffer.from(note, "base64url").toString()))
  const key = hop && keyFor(hop.from)
  if (hop === undefined || key === undefined || Math.abs(Date.now() - hop.at) > maxSkewMillis) return undefined
  const [given, expected] = [
    Buffer.from(mac, "base64url"),
    macOf(key.hopKey, key.from, method, String(headers[targetHeader]), note),
  ]
  return given.length === expected.length && timingSafeEqual(given, expected) ? hop : undefined
}
