import { Variables } from "@roosthub/core/internal"
import { Effect, Redacted, Schema } from "effect"

export interface Options {
  /** An API token that may read the zone, and edit its DNS or its firewall rules. */
  readonly token: Redacted.Redacted
  /** Cloudflare's own by default. */
  readonly apiUrl?: string | undefined
}

export const optionsFromVariables = Effect.all({
  token: Variables.secret("ROOST_CLOUDFLARE_API_TOKEN", "to call Cloudflare"),
  apiUrl: Variables.optional("ROOST_CLOUDFLARE_API_URL"),
})

const Envelope = Schema.Struct({
  success: Schema.Boolean,
  errors: Schema.Array(Schema.Struct({ code: Schema.Int, message: Schema.String })),
  result: Schema.optionalKey(Schema.Unknown),
})

export class CloudflareError extends Schema.TaggedError<CloudflareError>()("CloudflareError", {
  message: Schema.String,
  status: Schema.optional(Schema.Int),
}) {}

const failure = (message: string, status?: number): CloudflareError => new CloudflareError({ message, status })

/** Only a cause's code is told, since the error for a header that cannot be sent quotes the token. */
const unreachable = (error: unknown): CloudflareError => {
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : {}
  return failure(`Cloudflare cannot be reached${"code" in cause ? ` (${String(cause.code)})` : ""}.`)
}

export const makeCall = ({ token, apiUrl = "https://api.cloudflare.com/client/v4" }: Options) =>
  Effect.fnUntraced(
    function* <A>(result: Schema.Decoder<A>, method: string, path: string, body?: object) {
      const { status, text } = yield* Effect.tryPromise({
        try: async (signal) => {
          const headers = { authorization: `Bearer ${Redacted.value(token)}`, "content-type": "application/json" }
          const response = await fetch(apiUrl + path, {
            method,
            headers,
            signal,
            body: body ? JSON.stringify(body) : null,
          })
          return { status: response.status, text: await response.text() }
        },
        catch: unreachable,
      })
      const unexpected = () => failure(`Cloudflare gave an unexpected answer, with status ${status}.`)
      const answer = yield* Effect.mapError(Schema.decodeEffect(Schema.fromJsonString(Envelope))(text), unexpected)
      if (!answer.success)
        return yield* failure(
          `Cloudflare refused: ${answer.errors.map((it) => `${it.message} (${it.code})`).join("; ")}`,
          status,
        )
      return yield* Effect.mapError(Schema.decodeUnknownEffect(result)(answer.result), unexpected)
    },
    Effect.timeoutOrElse({ duration: "30 seconds", orElse: () => failure("Cloudflare did not answer within 30 s.") }),
  )
