import { OrchestratorError } from "@roosthub/core"
import { systemCodeOf } from "@roosthub/core/internal"
import { patiently, retryAfterOf, VendorError } from "@roosthub/core/machines"
import { Effect, Option, Redacted, Schema, type Scope } from "effect"
import type { IncomingMessage } from "node:http"
import { request } from "node:https"
import { text } from "node:stream/consumers"
import { WebSocket } from "ws"
import type { Options } from "./Options.ts"
import { PinnedAgent, UntrustedCertificate } from "./PinnedAgent.ts"

export type Failure = VendorError | OrchestratorError
export type Asked<A = void> = Effect.Effect<A, Failure>
export type Parameters = Readonly<Record<string, string | number | undefined>>

export interface Request {
  readonly method: "GET" | "POST" | "PUT" | "DELETE"
  /** Below `/nodes/{node}`, unless it begins with a slash. */
  readonly path: string
  readonly parameters?: Parameters
  /** The default for GET and PUT. */
  readonly isRepeatable?: boolean
}

export interface Api {
  readonly send: <A>(request: Request, reply: Schema.Decoder<A>) => Asked<A>
  readonly get: <A>(path: string, reply: Schema.Decoder<A>, parameters?: Parameters) => Asked<A>
  readonly openSocket: (path: string, parameters: Parameters) => WebSocket
}

/** Perl does not keep numbers and their text apart. */
export const Numeric = Schema.Union([Schema.Finite, Schema.FiniteFromString])

export const says = (failure: Failure, pattern: RegExp): boolean =>
  failure._tag === "VendorError" && pattern.test(failure.message)

/** The call was refused for now: by a lock in the configuration, a lock file, or a digest that is out of date. */
export const contention =
  /is locked \([\w-]+\)|can't lock file|got lock request timeout|detected modified configuration/

/** No server's status. It keeps `patiently` from trying the same certificate again. */
const untrusted = 495

const decodeRefusal = Schema.decodeUnknownOption(
  Schema.fromJsonString(
    Schema.Struct({
      message: Schema.optional(Schema.String),
      errors: Schema.optional(Schema.Record(Schema.String, Schema.String)),
    }),
  ),
)

const refusalOf = ({ method, path, parameters }: Request, response: IncomingMessage, body: string): VendorError => {
  const { message = response.statusMessage ?? "", errors = {} } = Option.getOrUndefined(decodeRefusal(body)) ?? {}
  // A complaint about a setting may quote it.
  const words =
    parameters?.["env"] === undefined
      ? [message.trim(), ...Object.entries(errors).map(([name, error]) => `${name}: ${error.trim()}`)]
      : [contention.exec(message)?.[0] ?? "refused", ...Object.keys(errors)]
  const { statusCode = 500 } = response
  return new VendorError({
    // 595 and 596 say that the node which took the call has lost touch with the one that was to run it.
    status: statusCode === 595 || statusCode === 596 ? null : statusCode,
    message: `${method} ${path}: ${words.join("; ")}`,
    retryAfterSeconds: retryAfterOf(response.headers["retry-after"]),
  })
}

const silenceOf = ({ method, path }: Request, error: unknown): VendorError => {
  if (error instanceof UntrustedCertificate) return new VendorError({ status: untrusted, message: error.message })
  const code = systemCodeOf(error) ?? "no connection"
  return new VendorError({ status: null, message: `${method} ${path}: ${code}` })
}

const explained = (error: VendorError): Failure =>
  error.status === untrusted
    ? new OrchestratorError({ reason: "Failed", message: "the certificate of Proxmox is not trusted", cause: error })
    : error

const formOf = (parameters: Parameters = {}): string =>
  Object.entries(parameters)
    .flatMap(([name, value]) => (value === undefined ? [] : [`${name}=${encodeURIComponent(value)}`]))
    .join("&")

export const makeApi = Effect.fnUntraced(function* (options: Options): Effect.fn.Return<Api, never, Scope.Scope> {
  const agent = yield* Effect.acquireRelease(
    Effect.sync(() => new PinnedAgent(options)),
    (it) => Effect.sync(() => it.destroy()),
  )
  const authorization = `PVEAPIToken=${Redacted.value(options.token)}`

  const urlOf = (path: string, query: string): URL => {
    const url = new URL(`/api2/json${path.startsWith("/") ? "" : `/nodes/${options.node}/`}${path}`, options.url)
    url.search = query
    return url
  }

  const exchange = async ({ method, path, parameters }: Request, signal: AbortSignal) => {
    const form = formOf(parameters)
    // The node takes no chunked body, and none at all with GET or DELETE.
    const hasBody = method === "POST" || method === "PUT"
    const headers = {
      authorization,
      ...(hasBody && { "content-type": "application/x-www-form-urlencoded", "content-length": form.length }),
    }
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(urlOf(path, hasBody ? "" : form), { method, headers, agent, signal }, resolve)
        .on("error", reject)
        .end(hasBody ? form : undefined)
    })
    return { response, body: await text(response) }
  }

  const send = <A>(call: Request, reply: Schema.Decoder<A>): Asked<A> => {
    const { method, path, isRepeatable = method === "GET" || method === "PUT" } = call
    const attempt = Effect.flatMap(
      Effect.tryPromise({ try: (signal) => exchange(call, signal), catch: (error) => silenceOf(call, error) }),
      ({ response, body }) =>
        response.statusCode === 200 ? Effect.succeed(body) : Effect.fail(refusalOf(call, response, body)),
    )
    const decode = Schema.decodeUnknownEffect(Schema.fromJsonString(Schema.Struct({ data: reply })))
    return patiently(attempt, { isRepeatable }).pipe(
      Effect.mapError(explained),
      Effect.flatMap((body) =>
        Effect.mapBoth(decode(body), {
          onSuccess: ({ data }) => data,
          // The schema's own account would quote the reply, which may hold variables.
          onFailure: () => new VendorError({ status: 200, message: `${method} ${path}: the reply cannot be read` }),
        }),
      ),
    )
  }

  return {
    send,
    get: (path, reply, parameters = {}) => send({ method: "GET", path, parameters }, reply),
    openSocket: (path, parameters) =>
      new WebSocket(urlOf(path, formOf(parameters)), "binary", { agent, headers: { authorization } }),
  }
})
