/** The answers that the proxy gives in a backend's place. */
import { type Excess, type Refusal, type Route, subjectOf } from "@roosthub/core/internal"
import type { ServerResponse } from "node:http"
import { hasBody } from "./requestKind.ts"

export interface Answer {
  readonly status: number
  readonly code: string | null
  readonly headers: Readonly<Record<string, string>>
  readonly body: string
}

export const errorAnswer = (status: number, code: string, message: string, retryAfterSeconds?: number): Answer => ({
  status,
  code,
  headers: {
    "Content-Type": "application/json",
    // Without this, a browser app would see a CORS failure and never the reason.
    "Access-Control-Allow-Origin": "*",
    ...(retryAfterSeconds === undefined ? {} : { "Retry-After": String(retryAfterSeconds) }),
  },
  body: JSON.stringify({ code, message }),
})

const about = (route: Route, predicate: string): string => `${subjectOf(route.settings.slug)} ${predicate}.`

export const refused = (slug: string, { code, reason, retryAfterSeconds }: Refusal): Answer => {
  const message = `${subjectOf(slug)} ${reason}`
  if (code === "org_blocked" || code === "sandbox_stopped") return errorAnswer(403, code, message)
  return code === "project_deleted"
    ? errorAnswer(404, "project_not_found", message)
    : errorAnswer(503, code, message, retryAfterSeconds)
}

export const heldTooLong = (route: Route, seconds: number): Answer =>
  errorAnswer(503, "hold_timeout", about(route, `could not take the request within ${seconds} s`), 1)

const units: Readonly<Record<Excess["name"], string>> = {
  requests_per_second: "requests a second",
  connections: "open connections",
  calls_per_month: "calls a month",
  egress_bytes_per_month: "bytes sent a month",
  storage_bytes: "bytes of storage, so it takes only requests that read or delete",
  awake_instances: "awake instances",
}

export const upgradeLink = (url: string): string => `<${url}>; rel="payment"`

/** It has the RateLimit fields of the present draft, and those of the earlier one, which more clients read. */
export const overQuota = (
  route: Route,
  { name, limit, isOrgs, retryAfterSeconds }: Excess,
  upgrade_url: string | null,
): Answer => {
  const message = about(route, `${isOrgs ? "is in an org that is" : "is"} limited to ${limit} ${units[name]}`)
  const answer = errorAnswer(
    429,
    name === "requests_per_second" ? "rate_limited" : "quota_exceeded",
    message,
    retryAfterSeconds,
  )
  const headers = {
    ...answer.headers,
    RateLimit: `"${name}";r=0;t=${retryAfterSeconds}`,
    "RateLimit-Policy": `"${name}";q=${limit}${name === "requests_per_second" ? ";w=1" : ""}`,
    "RateLimit-Limit": String(limit),
    "RateLimit-Remaining": "0",
    "RateLimit-Reset": String(retryAfterSeconds),
    "Access-Control-Expose-Headers": "*",
  }
  if (upgrade_url === null) return { ...answer, headers }
  const body = JSON.stringify({ code: answer.code, message: `${message} To upgrade: ${upgrade_url}`, upgrade_url })
  return { ...answer, headers: { ...headers, Link: upgradeLink(upgrade_url) }, body }
}

export const backendFailed = (route: Route): Answer =>
  errorAnswer(
    502,
    "backend_failed",
    about(route, "closed the connection, or sent an answer that is malformed or has too large a head"),
  )

export const leaseLost = (route: Route): Answer =>
  errorAnswer(502, "lease_lost", about(route, "has passed to another hub. The request may or may not have run"))

export const backendTimedOut = (route: Route, seconds: number): Answer =>
  errorAnswer(504, "backend_timeout", about(route, `did not answer within ${seconds} s`))

export const bodyTooLarge = (maxBytes: number): Answer =>
  errorAnswer(413, "body_too_large", `A request's body may be at most ${maxBytes} bytes.`)

export const clientTimedOut = (seconds: number): Answer =>
  errorAnswer(408, "request_timeout", `The request stalled for ${seconds} s.`)

/** 308 keeps the method and the body. */
export const moved = (location: string): Answer => ({
  status: 308,
  code: null,
  headers: { Location: location, "Access-Control-Allow-Origin": "*" },
  body: "",
})

export const passiveReply = (route: Route): Answer => ({
  status: route.settings.passive?.status ?? 200,
  code: null,
  headers: { "Content-Type": "text/plain; charset=utf-8", "X-Roost-Status": route.supervisor.status },
  body: route.settings.passive?.body ?? "",
})

/** It names nothing, so it needs no escaping, and it runs no script. */
export const waitingPage: Answer = {
  status: 202,
  code: "waking",
  headers: {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "Retry-After": "1",
  },
  body: `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<meta name="robots" content="noindex">
<meta http-equiv="refresh" content="1">
<title>Waking up</title>
<style>body{margin:0;min-height:100vh;display:grid;place-content:center;text-align:center;font:1rem system-ui}</style>
<h1>Waking up</h1>
<p>This app was asleep. The page will load by itself in a moment.</p>
</html>
`,
}

const lingerMillis = 5_000

/** Reads off what is left of a request's body, for a while. Closing on unread data could reset the answer away. */
export const discardBody = ({ req: request, shouldKeepAlive }: ServerResponse): void => {
  const { socket } = request
  request.resume()
  if (request.complete || !hasBody(request) || socket.destroyed) return
  const timer = setTimeout(() => socket.destroy(), lingerMillis).unref()
  if (shouldKeepAlive) request.once("end", () => clearTimeout(timer))
  // Node calls this as soon as the answer is written. Closing only our half lets the client finish and read it.
  else socket.destroySoon = () => void socket.end()
}

export const send = (response: ServerResponse, answer: Answer, requestId: string): void => {
  const isBodied = answer.status !== 204 && answer.status !== 304
  response.sendDate = true
  response.statusMessage = ""
  response.writeHead(answer.status, {
    ...answer.headers,
    ...(isBodied ? { "Content-Length": Buffer.byteLength(answer.body) } : {}),
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Request-Id": requestId,
  })
  response.end(isBodied ? answer.body : undefined)
  discardBody(response)
}
