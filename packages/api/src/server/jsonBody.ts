import { ByteSize, Effect } from "effect"
import { Headers, HttpServerRequest, type HttpServerResponse } from "effect/http"
import { apiPrefix } from "../definition/Api.ts"
import { billingWebhookPath } from "./billingWebhook.ts"
import { errorResponse } from "./errorResponse.ts"
import { apiPathOf } from "./regions/paths.ts"

type Response = HttpServerResponse.HttpServerResponse

const mebibyte = 1024 * 1024
const readTimeoutSeconds = 60

/** Whether a body is streamed to its handler, which has limits of its own. */
export const isUpload = (url: string): boolean => /^\/api\/v1\/projects\/[\w-]+\/imports(?:\?|$)/.test(url)

const limitFor = (url: string): number =>
  (/\/(?:migrations|deployments|functions|files|sandbox-templates|agent\/report)(?:[/?]|$)/.test(url) ? 8 : 1) *
  mebibyte

/** Windows tools save JSON with a byte-order mark, or as UTF-16. Its first character is ASCII, which tells which. */
const encodingOf = ([first, second]: Uint8Array): string => {
  if (first === 0xff || second === 0) return "utf-16le"
  return first === 0xfe || first === 0 ? "utf-16be" : "utf-8"
}

const readJsonText = (request: HttpServerRequest.HttpServerRequest): Effect.Effect<string, Response> => {
  const limit = limitFor(request.url)
  const tooLarge = errorResponse(413, "body_too_large", `The request's body may be at most ${limit / mebibyte} MiB.`)
  const length = Number(request.headers["content-length"] ?? 0)
  if (length > limit) return Effect.fail(tooLarge)
  // The server sends no events for a request that has no body.
  if (length === 0 && request.headers["transfer-encoding"] === undefined) return Effect.succeed("")
  return request.arrayBuffer.pipe(
    Effect.provideService(HttpServerRequest.MaxBodySize, ByteSize.bytes(limit)),
    Effect.mapError(({ reason }) =>
      reason._tag === "RequestParseError" && reason.reason === "BodyTooLarge"
        ? tooLarge
        : errorResponse(400, "malformed_request", "The request's body was cut short."),
    ),
    Effect.timeoutOrElse({
      duration: readTimeoutSeconds * 1000,
      orElse: () => Effect.fail(errorResponse(408, "request_timeout", `The body took over ${readTimeoutSeconds} s.`)),
    }),
    Effect.flatMap((buffer) =>
      Effect.try({
        try: () => {
          const text = new TextDecoder(encodingOf(new Uint8Array(buffer)), { fatal: true }).decode(buffer).trim()
          // The router parses it again, but would not say what is wrong with it.
          if (text !== "") JSON.parse(text)
          return text
        },
        catch: (error) => {
          const detail = error instanceof SyntaxError ? error.message : "it is not UTF-8 or UTF-16 text"
          return errorResponse(400, "invalid_json", `The request's body is not valid JSON: ${detail}.`)
        },
      }),
    ),
  )
}

/** Reads a request's body as JSON, whatever its declared type, and refuses one that is too large or is not JSON. */
export const withJsonBody = <E, R>(
  app: Effect.Effect<Response, E, R>,
): Effect.Effect<Response, E, R | HttpServerRequest.HttpServerRequest> =>
  HttpServerRequest.HttpServerRequest.use((request) => {
    const { method, url, headers } = request
    if ((method !== "POST" && method !== "PATCH") || `${apiPrefix}${apiPathOf(url)}` === billingWebhookPath) return app
    if (isUpload(url)) {
      // Tools declare a tar as many things, and its first bytes tell what it is.
      const asTar = request.modify({ headers: Headers.set(headers, "content-type", "application/x-tar") })
      return Effect.provideService(app, HttpServerRequest.HttpServerRequest, asTar)
    }
    return Effect.matchEffect(readJsonText(request), {
      onFailure: Effect.succeed,
      onSuccess: (body) => {
        const asJson = new Request(`http://hub${url}`, {
          method,
          body,
          headers: { ...headers, "content-type": "application/json" },
        })
        return Effect.provideService(app, HttpServerRequest.HttpServerRequest, HttpServerRequest.fromWeb(asJson))
      },
    })
  })
