import {
  ApiException,
  type ConfigurationOptions,
  CoreV1Api,
  type KubeConfig,
  Observable,
  type RequestContext,
} from "@kubernetes/client-node"
import type { OrchestratorError } from "@roosthub/core"
import { systemCodeOf } from "@roosthub/core/internal"
import { failedAt, patiently, retryAfterOf, VendorError } from "@roosthub/core/machines"
import { Effect, Option, Schema } from "effect"

export type Reply<A = void> = Effect.Effect<A, VendorError>

/** A call of the client, which must be given the options. */
export type Request<A> = (options: ConfigurationOptions) => Promise<A>

export interface Cluster {
  readonly config: KubeConfig
  readonly core: CoreV1Api
  readonly namespace: string
  readonly owner: string
  /** One attempt, with no time limit. `onOpen` is called when a successful answer begins. */
  readonly attempt: <A>(request: Request<A>, onOpen?: () => void) => Reply<A>
  /** Any call may be repeated: a create names its object, and a delete gives the uid. */
  readonly call: <A>(request: Request<A>) => Reply<A>
}

export const failed: (error: VendorError | OrchestratorError) => OrchestratorError = failedAt("Kubernetes")

/** Takes these statuses for an answer of `undefined`. */
export const allowing = <A>(reply: Reply<A>, ...statuses: ReadonlyArray<number>): Reply<A | undefined> =>
  Effect.catchIf(
    reply,
    ({ status }) => status !== null && statuses.includes(status),
    () => Effect.undefined,
  )

const decodeStatus = Schema.decodeUnknownOption(Schema.fromJsonString(Schema.Struct({ message: Schema.String })))

/** Other errors can quote a header or a credential plugin's output, so only their codes are passed on. */
const vendorErrorOf = (error: unknown): VendorError => {
  if (error instanceof ApiException) {
    return new VendorError({
      status: error.code,
      message: Option.getOrUndefined(decodeStatus(error.body))?.message ?? `status ${error.code}`,
      retryAfterSeconds: retryAfterOf(error.headers["retry-after"]),
    })
  }
  const cause = error instanceof Error ? (error.cause ?? error) : undefined
  const code = systemCodeOf(cause) ?? "the request could not be made"
  return new VendorError({ status: null, message: code })
}

const poolMillis = 60_000

/** The client opens a pool for each request. Keeping one for a while saves handshakes, and lets certificates rotate. */
const sharingConnections = (): ((request: RequestContext) => void) => {
  let pool: ReturnType<RequestContext["getDispatcher"]>
  let openedAt = -Infinity
  return (request) => {
    if (performance.now() - openedAt > poolMillis) {
      pool = request.getDispatcher()
      openedAt = performance.now()
    }
    if (pool !== undefined) request.setDispatcher(pool)
  }
}

export const makeCluster = (config: KubeConfig, namespace: string, owner: string): Cluster => {
  const shareConnections = sharingConnections()

  const optionsWith = (signal: AbortSignal, onOpen?: () => void): ConfigurationOptions => ({
    middlewareMergeStrategy: "append",
    middleware: [
      {
        pre: (request) => {
          request.setSignal(signal)
          shareConnections(request)
          return new Observable(Promise.resolve(request))
        },
        post: (response) => {
          if (response.httpStatusCode === 200) onOpen?.()
          return new Observable(Promise.resolve(response))
        },
      },
    ],
  })

  const attempt = <A>(request: Request<A>, onOpen?: () => void): Reply<A> =>
    Effect.tryPromise({ try: (signal) => request(optionsWith(signal, onOpen)), catch: vendorErrorOf })

  return {
    config,
    core: config.makeApiClient(CoreV1Api),
    namespace,
    owner,
    attempt,
    call: (request) => patiently(attempt(request), { timeoutSeconds: 15 }),
  }
}
