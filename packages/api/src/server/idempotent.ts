import { Idempotency, type Principal } from "@roosthub/core/internal"
import { InvalidInput } from "@roosthub/core/model"
import { Effect, Schema } from "effect"
import { HttpServerRequest, HttpServerResponse } from "effect/http"
import { isUpload } from "./jsonBody.ts"
import { apiPathOf } from "./regions/paths.ts"

type Response = HttpServerResponse.HttpServerResponse

const Stored = Schema.fromJsonString(Schema.Struct({ status: Schema.Int, json: Schema.NullOr(Schema.String) }))

const store = ({ status, body }: Response): string =>
  Schema.encodeSync(Stored)({ status, json: body._tag === "Uint8Array" ? new TextDecoder().decode(body.body) : null })

/** Makes the wrapper that gives a repeated `POST` with an `Idempotency-Key` the answer of the first. */
export const makeIdempotent = Effect.map(Idempotency, (idempotency) =>
  Effect.fnUntraced(function* <E, R>(caller: Principal, handler: Effect.Effect<Response, E, R>) {
    const request = yield* HttpServerRequest.HttpServerRequest
    const key = request.headers["idempotency-key"]
    if (key === undefined || request.method !== "POST") return yield* handler
    if (isUpload(request.url) || apiPathOf(request.url)?.endsWith("/exec/stream") === true)
      return yield* InvalidInput.field("Idempotency-Key", "does not apply to an upload or a stream")
    if (!/^[ -~]{1,255}$/.test(key))
      return yield* InvalidInput.field("Idempotency-Key", "must be 1 to 255 ASCII characters")

    const asked = `${request.url} ${yield* Effect.orDie(request.text)}`
    const { result, isReplay } = yield* idempotency.once(caller, key, asked, Effect.map(handler, store))
    const { status, json } = yield* Effect.orDie(Schema.decodeEffect(Stored)(result))
    const options = { status, headers: isReplay ? { "idempotent-replayed": "true" } : {} }
    return json === null
      ? HttpServerResponse.empty(options)
      : HttpServerResponse.text(json, { ...options, contentType: "application/json" })
  }),
)
