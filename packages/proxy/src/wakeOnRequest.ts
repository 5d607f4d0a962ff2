import type { BackendOptions } from "@roosthub/core"
import { makeStandaloneRoutes, withDefaults } from "@roosthub/core/internal"
import { Effect, type Scope } from "effect"
import { constNull, constTrue, constVoid } from "effect/Function"
import { FetchHttpClient } from "effect/http"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import { errorAnswer, send } from "./answers.ts"
import { Exchange, type ExchangeContext, type Incoming } from "./Exchange.ts"
import { makePeers } from "./Peer.ts"
import { proxyDefaults, type ProxySettings } from "./ProxySettings.ts"
import { receive } from "./receive.ts"
import { responseToUpgrade } from "./responseToUpgrade.ts"
import { trustedProxies } from "./TrustedProxies.ts"
import { Watchdog } from "./Watchdog.ts"

export interface WakeOptions extends BackendOptions, Partial<ProxySettings> {}

/** Each takes the name of a backend, and then the arguments of the server's event. The caller decides which names exist. */
export interface Backends {
  readonly request: (name: string, request: IncomingMessage, response: ServerResponse) => void
  readonly upgrade: (name: string, request: IncomingMessage, socket: Duplex, head: Buffer) => void
}

const notAPath = errorAnswer(400, "malformed_request", "The request's target must be a path.")

/** The hub's data path and lifecycle, for a server of your own. Closing the scope stops every backend. */
export const wakeOnRequest = (options: WakeOptions): Effect.Effect<Backends, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { routeOf, meter } = yield* Effect.provide(makeStandaloneRoutes(options), FetchHttpClient.layer)
    const settings = withDefaults(proxyDefaults, options)
    const peerOf = makePeers(trustedProxies(settings.trustedProxies))
    const watchdog = new Watchdog()
    const context: ExchangeContext = {
      settings,
      meter,
      watchdog,
      telemetry: null,
      ways: { hasLease: constTrue },
      mail: { accept: constVoid },
      upgradePage: constNull,
      reroute: constVoid,
    }
    yield* Effect.addFinalizer(() => Effect.sync(() => watchdog.closeTunnels()))

    const forward = (
      slug: string,
      request: IncomingMessage,
      response: ServerResponse,
      mode: Incoming["mode"],
    ): void => {
      const incoming = receive(request, response, mode, peerOf(request.socket))
      if (incoming === undefined) return
      const { url: path = "", headers } = request
      if (!path.startsWith("/")) return send(response, notAPath, incoming.id)
      new Exchange(context, incoming, routeOf(slug), {
        kind: "project",
        slug,
        host: headers.host ?? "",
        path,
        prefix: "",
      }).begin()
    }

    const backends: Backends = {
      request: (name, request, response) => forward(name, request, response, "plain"),
      upgrade: (name, request, socket, head) => {
        const response = responseToUpgrade(request, socket, head)
        if (response !== undefined) forward(name, request, response, "upgrade")
      },
    }
    return backends
  })
