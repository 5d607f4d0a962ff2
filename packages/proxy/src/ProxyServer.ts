import { HubAddress, StartupError } from "@roosthub/core"
import {
  ProjectMail,
  Certificates,
  RouteTable,
  SandboxTable,
  UpgradePage,
  Telemetry,
  Ways,
  withDefaults,
} from "@roosthub/core/internal"
import { Context, Effect, Layer, type Scope } from "effect"
import { once } from "node:events"
import { createServer, type RequestListener } from "node:http"
import type { Server } from "node:net"
import { errorAnswer, send } from "./answers.ts"
import { closeIdleConnections, rejectUnparsed } from "./clientConnections.ts"
import { type Dispatch, isFromHub, makeDispatch } from "./dispatch.ts"
import { maxHeaderBytes, proxyDefaults, type ProxySettings } from "./ProxySettings.ts"
import { requestIdOf } from "./RequestHead.ts"
import { isTunnelRequest } from "./requestKind.ts"
import { responseToUpgrade } from "./responseToUpgrade.ts"
import { guardPlainPort } from "./tls/plainPort.ts"
import { TlsListener } from "./tls/TlsListener.ts"
import { Watchdog } from "./Watchdog.ts"

export interface ProxyServerOptions extends Partial<ProxySettings> {
  readonly host: string
  /** 0 picks a free one. */
  readonly port: number
  /** Turns HTTPS on, and makes `port` redirect to it. 0 picks a free one. @internal */
  readonly httpsPort?: number | undefined
  /** How long requests in flight get to finish at shutdown. 10 by default. */
  readonly drainSeconds?: number
}

const maxEarlyCalls = 10_000

const listen = (server: Server, host: string, port: number, flag: string): Effect.Effect<number, StartupError> =>
  Effect.tryPromise({
    try: async () => {
      await once(server.listen({ host, port, backlog: 4096 }), "listening")
      const address = server.address()
      return typeof address === "object" && address !== null ? address.port : port
    },
    catch: (error) =>
      new StartupError({
        message: String(error).includes("EADDRINUSE")
          ? `Port ${port} on ${host} is already in use. Stop what is using it, or choose another ${flag}.`
          : `The hub cannot listen on ${host}, port ${port}: ${String(error)}`,
      }),
  })

const make = Effect.fnUntraced(function* (options: ProxyServerOptions) {
  const settings: ProxySettings = withDefaults(proxyDefaults, options)
  const watchdog = new Watchdog()
  // The other hubs send work from the moment that this one has its lease, and cannot send it again.
  const early: Array<Parameters<Dispatch>> = []
  let dispatch: Dispatch = (request, response, mode) =>
    isFromHub(request) && early.length < maxEarlyCalls
      ? void early.push([request, response, mode])
      : send(response, errorAnswer(503, "hub_starting", "The hub is starting.", 1), requestIdOf(request))
  let hubRequests = 0

  const server = createServer({
    maxHeaderSize: maxHeaderBytes,
    headersTimeout: settings.clientTimeoutSeconds * 1000,
    // An upload may take as long as it likes. What counts is that it does not stall.
    requestTimeout: 0,
    // `closeIdleConnections` does this without a timer for each request.
    keepAliveTimeout: 0,
    connectionsCheckingInterval: settings.clientTimeoutSeconds * 250,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
    shouldUpgradeCallback: isTunnelRequest,
    optimizeEmptyRequests: true,
  })
  server.maxHeadersCount = 0
  // By default longer than common load balancers wait, so that they, and not the hub, close an idle connection.
  closeIdleConnections(server, 2 * settings.clientTimeoutSeconds)
  server.on("request", (request, response) => dispatch(request, response, "plain"))
  server.on("checkContinue", (request, response) => dispatch(request, response, "continue"))
  server.on("clientError", rejectUnparsed)
  server.on("upgrade", (request, socket, head) => {
    const response = responseToUpgrade(request, socket, head)
    if (response !== undefined) dispatch(request, response, "upgrade")
  })

  const port = yield* Effect.acquireRelease(listen(server, options.host, options.port, "--port"), () =>
    Effect.sync(() => server.close().closeAllConnections()),
  )

  const listenSecurely = Effect.fnUntraced(function* (wanted: number) {
    const listener = new TlsListener(server, (...call) => dispatch(...call), settings.clientTimeoutSeconds)
    const bound = yield* Effect.acquireRelease(listen(listener.server, options.host, wanted, "--https-port"), () =>
      Effect.sync(() => listener.destroy()),
    )
    return { listener, port: bound }
  })
  const https = options.httpsPort === undefined ? undefined : yield* listenSecurely(options.httpsPort)

  const drain = Effect.gen(function* () {
    server.close()
    https?.listener.close()
    const serving = dispatch
    dispatch = (request, response, mode) => {
      response.shouldKeepAlive = false
      serving(request, response, mode)
    }
    watchdog.closeTunnels()
    const deadline = performance.now() + (options.drainSeconds ?? 10) * 1000
    while (watchdog.size + hubRequests > 0 && performance.now() < deadline) yield* Effect.sleep(10)
    // An HTTP/2 stream is over a moment before its last frames are on the wire.
    const flushed = Math.min(deadline, performance.now() + 500)
    while (https?.listener.hasSessions === true && performance.now() < flushed) yield* Effect.sleep(10)
    https?.listener.destroy()
    server.closeAllConnections()
    watchdog.closeTunnels()
  })

  /** Begins to serve projects, and gives the hub's own host to `hub`. Closing the scope drains the requests. */
  const serve = Effect.fnUntraced(function* (
    hub: RequestListener,
  ): Effect.fn.Return<
    void,
    never,
    Certificates | ProjectMail | HubAddress | RouteTable | SandboxTable | Ways | Scope.Scope
  > {
    const countedHub: RequestListener = (request, response) => {
      // A tunnel never ends by itself, so a drain does not wait for it.
      if (isTunnelRequest(request)) return hub(request, response)
      hubRequests++
      response.once("close", () => hubRequests--)
      hub(request, response)
    }
    const parts = { address: yield* HubAddress, routes: yield* RouteTable, settings }
    const certificates = yield* Certificates
    const routed = makeDispatch({
      ...parts,
      sandboxes: yield* SandboxTable,
      upgradePage: yield* UpgradePage,
      ways: yield* Ways,
      mail: yield* ProjectMail,
      watchdog,
      telemetry: yield* Telemetry,
      hub: countedHub,
    })
    dispatch = https === undefined ? routed : guardPlainPort({ ...parts, certificates }, routed)
    if (https !== undefined) https.listener.certificates = certificates
    for (const call of early.splice(0)) if (!call[0].socket.destroyed) dispatch(...call)
    yield* Effect.addFinalizer(() => drain)
  })

  return { host: options.host, port, httpsPort: https?.port, serve }
})

/** The hub's port, and one for HTTPS if that is on. They are bound first, so that a clash shows before anything else is touched. */
export class ProxyServer extends Context.Service<ProxyServer, Effect.Success<ReturnType<typeof make>>>()(
  "@roosthub/proxy/ProxyServer",
) {
  static readonly layer = (options: ProxyServerOptions) => Layer.effect(ProxyServer, make(options))
}
