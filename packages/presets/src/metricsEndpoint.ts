import { prometheusText, Telemetry } from "@roosthub/core/internal"
import { Effect, Redacted } from "effect"
import { hash, timingSafeEqual } from "node:crypto"
import type { RequestListener } from "node:http"

/** Digests are of one length, so comparing them does not give away the token's. */
const digest = (text: string): Buffer => hash("sha256", text, "buffer")

const refusal = JSON.stringify({ code: "unauthorized", message: "Send ROOST_METRICS_TOKEN as a bearer token." })

/** Answers `GET /metrics` in front of the hub's API. With no token there is no such route. */
export const withMetrics = (token: Redacted.Redacted | undefined, api: RequestListener) =>
  Effect.map(Effect.service(Telemetry), (telemetry): RequestListener => {
    if (token === undefined || telemetry === null) return api
    const expected = digest(Redacted.value(token))
    return (request, response) => {
      if (request.method !== "GET" || request.url?.split("?")[0] !== "/metrics") return api(request, response)
      const given = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? "")?.[1]
      response.setHeader("cache-control", "no-store")
      if (given === undefined || !timingSafeEqual(digest(given), expected)) {
        response.writeHead(401, { "content-type": "application/json", "www-authenticate": "Bearer" }).end(refusal)
      } else {
        response.writeHead(200, { "content-type": "text/plain; version=0.0.4; charset=utf-8" })
        response.end(prometheusText(telemetry.metrics.collect()))
      }
    }
  })
