import { Enrollment, HostBlobs, HostSync } from "@roosthub/core/internal"
import {
  AgentPath,
  BlobList,
  BlobRemoval,
  Desired,
  EnrollRequest,
  EscrowRequest,
  HostInvitation,
  KeyedLock,
  maxHostBlobBytes,
  ReportRequest,
  TokenRequest,
} from "@roosthub/core/internal/agent"
import { InstanceReport, InvalidInput } from "@roosthub/core/model"
import { ByteSize, Effect, Schema, type Scope } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import { type Refusal, refusalResponse } from "./errorResponse.ts"

type Request = HttpServerRequest.HttpServerRequest
type Response = HttpServerResponse.HttpServerResponse

const keyOf = ({ headers }: Request): string => /^Bearer +(\S{1,200})$/i.exec(headers["authorization"] ?? "")?.[1] ?? ""

const queryOf = ({ url }: Request, name: string): string => new URL(url, "http://hub").searchParams.get(name) ?? ""

const malformed = (message: string): InvalidInput => new InvalidInput({ code: "invalid_input", message })

const bodyOf = <A>(schema: Schema.Codec<A, unknown>) =>
  Effect.mapError(HttpServerRequest.schemaBodyJson(Schema.toCodecJson(schema)), ({ message }) =>
    malformed(message.slice(0, 500)),
  )

const json = <A>(schema: Schema.Codec<A, unknown>) => {
  const encode = Schema.encodeSync(Schema.toCodecJson(schema))
  return (value: A): Response => HttpServerResponse.jsonUnsafe(encode(value))
}

const bytesOf = Effect.fnUntraced(function* (request: Request) {
  const length = Number(request.headers["content-length"] ?? 0)
  if (length === 0 || length > maxHostBlobBytes)
    return yield* malformed(`A blob has a Content-Length of 1 to ${maxHostBlobBytes}.`)
  const body = yield* request.arrayBuffer.pipe(
    Effect.provideService(HttpServerRequest.MaxBodySize, ByteSize.bytes(maxHostBlobBytes)),
    Effect.timeout("10 minutes"),
    Effect.mapError(() => malformed("The blob was cut short.")),
  )
  return new Uint8Array(body)
})

const blobCallsAtOnce = 4

const done = HttpServerResponse.empty()

/** What agents call. It is outside the API's definition: their keys are no account's, and name the host by themselves. */
export const agentRoutes = HttpRouter.use(
  Effect.fnUntraced(function* (router) {
    const enrollment = yield* Enrollment
    const sync = yield* HostSync
    const blobs = yield* HostBlobs
    const turns = new KeyedLock(blobCallsAtOnce)
    const hostOf = (request: Request) => enrollment.authenticate(keyOf(request))

    /** A blob is held in memory, so a host has few calls on them at once. A turn lasts until its answer is sent. */
    const inTurn = <A>(request: Request, work: (hostId: string) => Effect.Effect<A, Refusal, Request>) =>
      Effect.flatMap(hostOf(request), ({ id }) => Effect.andThen(turns.take(id), work(id)))

    const route = (
      method: "GET" | "POST" | "PUT",
      path: `/${string}`,
      handle: (request: Request) => Effect.Effect<Response | void, Refusal, Request | Scope.Scope>,
    ) =>
      router.add(method, path, (request) =>
        Effect.match(handle(request), { onSuccess: (it) => it ?? done, onFailure: refusalResponse }),
      )

    yield* route("POST", AgentPath.invitation, () =>
      Effect.flatMap(bodyOf(TokenRequest), ({ token }) =>
        Effect.map(enrollment.invitation(token), json(HostInvitation)),
      ),
    )
    yield* route("POST", AgentPath.enroll, () => Effect.flatMap(bodyOf(EnrollRequest), enrollment.enroll))
    yield* route(
      "POST",
      AgentPath.escrow,
      Effect.fnUntraced(function* (request) {
        yield* enrollment.lodge(
          yield* Effect.tap(hostOf(request), sync.throttle),
          (yield* bodyOf(EscrowRequest)).wrapped_key,
        )
      }),
    )
    const desiredJson = json(Desired)
    yield* route("GET", AgentPath.desired, (request) =>
      Effect.map(Effect.flatMap(hostOf(request), sync.pull), desiredJson),
    )
    const readReport = bodyOf(ReportRequest)
    yield* route(
      "POST",
      AgentPath.report,
      Effect.fnUntraced(function* (request) {
        yield* sync.report(yield* hostOf(request), yield* readReport)
      }),
    )
    yield* route(
      "POST",
      AgentPath.instanceReport,
      Effect.fnUntraced(function* (request) {
        const take = yield* sync.asInstance(keyOf(request))
        yield* take(yield* bodyOf(InstanceReport))
      }),
    )
    yield* route(
      "PUT",
      AgentPath.blob,
      Effect.fnUntraced(function* (request) {
        yield* inTurn(request, (id) =>
          Effect.flatMap(bytesOf(request), (bytes) => blobs.put(id, queryOf(request, "key"), bytes)),
        )
      }),
    )
    yield* route(
      "GET",
      AgentPath.blob,
      Effect.fnUntraced(function* (request) {
        return HttpServerResponse.uint8Array(yield* inTurn(request, (id) => blobs.get(id, queryOf(request, "key"))))
      }),
    )
    yield* route(
      "GET",
      AgentPath.blobs,
      Effect.fnUntraced(function* (request) {
        return json(BlobList)(yield* inTurn(request, (id) => blobs.list(id, queryOf(request, "prefix"))))
      }),
    )
    yield* route(
      "POST",
      AgentPath.blobs,
      Effect.fnUntraced(function* (request) {
        yield* inTurn(request, (id) => Effect.flatMap(bodyOf(BlobRemoval), ({ keys }) => blobs.remove(id, keys)))
      }),
    )
  }),
)
