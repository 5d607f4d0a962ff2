import {
  AgentPath,
  BlobList,
  BlobRemoval,
  Desired,
  EnrollRequest,
  EscrowRequest,
  HostInvitation,
  maxHostBlobBytes,
  ReportRequest,
  TokenRequest,
} from "@roosthub/core/internal/agent"
import { ByteSize, Data, Effect, Schema } from "effect"
import { HttpClient, HttpClientRequest, HttpClientResponse, HttpIncomingMessage } from "effect/http"

export class HubError extends Data.TaggedError("HubError")<{
  /** The hub's own, or `unreachable`. */
  readonly code: string
  readonly message: string
}> {}

const Refusal = Schema.Struct({ code: Schema.String, message: Schema.String })

/** It goes to a log or a terminal. */
const plain = (text: string): string => text.slice(0, 300).replace(/[\p{Cc}\p{Cf}]/gu, " ")

const innermost = (error: unknown): string =>
  error instanceof Error
    ? error.cause === undefined
      ? error.message || error.name
      : innermost(error.cause)
    : String(error)

const post = <A>(path: string, schema: Schema.Codec<A, unknown>, value: A) =>
  HttpClientRequest.bodyJsonUnsafe(HttpClientRequest.post(path), Schema.encodeSync(Schema.toCodecJson(schema))(value))

const json = <A>(schema: Schema.Codec<A, unknown>) => HttpClientResponse.schemaBodyJson(Schema.toCodecJson(schema))
const bytes = (response: HttpClientResponse.HttpClientResponse) =>
  Effect.map(response.arrayBuffer, (it) => new Uint8Array(it))
const nothing = () => Effect.void

/** Makes the calls to one hub. Enrolling needs no `key`. */
export const makeHubCalls = Effect.fnUntraced(function* (hub: URL, key = "") {
  const client = HttpClient.withScope(yield* HttpClient.HttpClient)
  const unreachable = (why: string) =>
    new HubError({ code: "unreachable", message: `The hub at ${hub.origin} ${why}.` })

  const send = <A, E>(
    request: HttpClientRequest.HttpClientRequest,
    read: (response: HttpClientResponse.HttpClientResponse) => Effect.Effect<A, E>,
    seconds = 30,
  ): Effect.Effect<A, HubError> =>
    Effect.gen(function* () {
      const addressed = request.pipe(HttpClientRequest.prependUrl(hub.origin), HttpClientRequest.bearerToken(key))
      const response = yield* Effect.mapError(client.execute(addressed), ({ reason }) =>
        unreachable(`cannot be reached: ${innermost(reason)}`),
      )
      const unexpected = () =>
        unreachable(`does not answer as a Roost hub of this version does (status ${response.status})`)
      if (response.status < 300) return yield* Effect.mapError(read(response), unexpected)
      const { code, message } = yield* Effect.mapError(json(Refusal)(response), unexpected)
      return yield* new HubError({ code, message: plain(message) })
    }).pipe(
      Effect.scoped,
      Effect.timeoutOrElse({
        duration: seconds * 1000,
        orElse: () => Effect.fail(unreachable("did not answer in time")),
      }),
      Effect.provideService(HttpIncomingMessage.MaxBodySize, ByteSize.bytes(2 * maxHostBlobBytes)),
      Effect.provideService(HttpClient.TracerDisabledWhen, () => true),
    )

  const ofBlob = (key: string) => ({ urlParams: { key } })
  return {
    invitation: (token: string) => send(post(AgentPath.invitation, TokenRequest, { token }), json(HostInvitation)),
    enroll: (request: EnrollRequest) => send(post(AgentPath.enroll, EnrollRequest, request), nothing),
    lodge: (wrapped_key: string) => send(post(AgentPath.escrow, EscrowRequest, { wrapped_key }), nothing),
    pull: send(HttpClientRequest.get(AgentPath.desired), json(Desired)),
    report: (request: ReportRequest) => send(post(AgentPath.report, ReportRequest, request), nothing),
    putBlob: (key: string, blob: Uint8Array) =>
      send(HttpClientRequest.bodyUint8Array(HttpClientRequest.put(AgentPath.blob, ofBlob(key)), blob), nothing, 600),
    getBlob: (key: string) => send(HttpClientRequest.get(AgentPath.blob, ofBlob(key)), bytes, 600),
    listBlobs: (prefix: string) =>
      send(HttpClientRequest.get(AgentPath.blobs, { urlParams: { prefix } }), json(BlobList), 300),
    removeBlobs: (keys: ReadonlyArray<string>) => send(post(AgentPath.blobs, BlobRemoval, { keys }), nothing, 300),
  }
})

export type HubCalls = Effect.Success<ReturnType<typeof makeHubCalls>>
