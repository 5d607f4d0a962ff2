import type { Link } from "@roosthub/core/internal"
import { Header } from "@roosthub/core/protocol"
import { Effect } from "effect"
import {
  HttpClient,
  HttpClientRequest,
  type HttpClientResponse,
  HttpMethod,
  HttpServerRequest,
  HttpServerResponse,
} from "effect/http"
import { makeCookies } from "../cookies.ts"
import { errorResponse } from "../errorResponse.ts"
import { isUpload } from "../jsonBody.ts"

type Response = HttpServerResponse.HttpServerResponse

export const forwardedHeader = "roost-forwarded"

const askedHeaders = ["accept", "authorization", "idempotency-key", "x-request-id"]
const answeredHeaders = ["content-type", "content-disposition", "idempotent-replayed", "location"]

const only = (names: ReadonlyArray<string>, headers: Readonly<Record<string, string>>): Record<string, string> =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => names.includes(name)))

/** A call takes no longer to begin its answer than a migration, unless it waits for a sandbox's command. */
const timeoutFor = (url: string) => (url.endsWith("/exec") ? "62 minutes" : "3 minutes")

interface Changes {
  readonly method?: "GET"
  readonly url?: string
  readonly body?: string
}

/** Makes the functions that send the present call to another cluster's API, as the same caller. */
export const makeForward = Effect.gen(function* () {
  const client = yield* HttpClient.HttpClient
  const cookies = yield* makeCookies

  const send = Effect.fnUntraced(
    function* ({ origin }: Link, changes: Changes = {}) {
      const request = yield* HttpServerRequest.HttpServerRequest
      const { method = request.method, url = request.url } = changes
      // The other hub cannot tell whose pages these are, so the cookie is judged here.
      const cookie = cookies.isOwnOrigin(request) ? cookies.session.read(request) : undefined
      const head = HttpClientRequest.make(HttpMethod.isHttpMethod(method) ? method : "OPTIONS")(origin + url, {
        headers: {
          ...(cookie !== undefined && { authorization: `Bearer ${cookie}` }),
          ...only(askedHeaders, request.headers),
          [forwardedHeader]: "1",
          "x-forwarded-for": request.headers[Header.client],
        },
      })
      if (isUpload(url)) return yield* client.execute(HttpClientRequest.bodyStream(head, request.stream))
      const body = method === "POST" || method === "PATCH" ? (changes.body ?? (yield* request.text)) : undefined
      return yield* Effect.timeout(
        client.execute(body === undefined ? head : HttpClientRequest.bodyText(head, body, "application/json")),
        timeoutFor(url),
      )
    },
    Effect.provideService(HttpClient.TracerDisabledWhen, () => true),
  )

  const relayed = Effect.fnUntraced(function* (answer: HttpClientResponse.HttpClientResponse) {
    const options = { status: answer.status, headers: only(answeredHeaders, answer.headers) }
    const contentType = answer.headers["content-type"]
    if (contentType === undefined) return yield* Effect.as(answer.text, HttpServerResponse.empty(options))
    return contentType.startsWith("application/json")
      ? HttpServerResponse.text(yield* answer.text, { ...options, contentType })
      : HttpServerResponse.stream(answer.stream, { ...options, contentType })
  })

  const unreachable = ({ title, to }: Link): Response =>
    errorResponse(503, to === "coordinator" ? "coordinator_down" : "region_down", `${title} does not answer.`)

  const forward = (link: Link, changes?: Changes) =>
    Effect.orElseSucceed(Effect.flatMap(send(link, changes), relayed), () => unreachable(link))

  return { send, relayed, forward, unreachable }
})
