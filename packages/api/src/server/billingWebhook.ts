import { Subscriptions } from "@roosthub/core/internal"
import { ByteSize, Effect } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import { apiPrefix } from "../definition/Api.ts"
import { errorResponse, refusalResponse } from "./errorResponse.ts"

export const billingWebhookPath = `${apiPrefix}/billing/webhook` as const

const maxBytes = 1024 * 1024
const unreadable = errorResponse(400, "malformed_request", "The body must be an event of at most 1 MiB.")

/** It is outside the API's definition, because the signature is of the body's very bytes. */
export const billingWebhook = HttpRouter.use(
  Effect.fnUntraced(function* (router) {
    const subscriptions = yield* Subscriptions

    const receive = Effect.fnUntraced(function* (request: HttpServerRequest.HttpServerRequest) {
      const { headers } = request
      const length = Number(headers["content-length"] ?? (headers["transfer-encoding"] === undefined ? 0 : 1))
      if (length === 0 || length > maxBytes) return unreadable
      const body = yield* request.arrayBuffer.pipe(
        Effect.provideService(HttpServerRequest.MaxBodySize, ByteSize.bytes(maxBytes)),
        Effect.timeout("30 seconds"),
        Effect.orElseSucceed(() => undefined),
      )
      if (body === undefined) return unreadable
      return yield* Effect.match(subscriptions.receive(new Uint8Array(body), headers), {
        onSuccess: () => HttpServerResponse.jsonUnsafe({ received: true }),
        onFailure: refusalResponse,
      })
    })
    yield* router.add("POST", billingWebhookPath, receive)
  }),
)
