import { Enrollment, HostTunnels } from "@roosthub/core/internal"
import { AgentPath } from "@roosthub/core/internal/agent"
import { Effect, FiberSet } from "effect"
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http"

/** A hub with no host never loads the code. */
const websocket = Effect.promise(() => import("@roosthub/adapters/internal/tunnel"))

const refuse = (response: ServerResponse, status: number, code: string, message: string): void =>
  void response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify({ code, message }))

/** Takes agents' tunnels in front of the hub's API. */
export const withTunnels = Effect.fnUntraced(function* (api: RequestListener) {
  const enrollment = yield* Enrollment
  const tunnels = yield* HostTunnels
  const fork = yield* FiberSet.makeRuntime()

  const accept = Effect.fnUntraced(function* (request: IncomingMessage, response: ServerResponse) {
    const host = yield* enrollment.authenticate(/^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1] ?? "")
    const { acceptTunnel } = yield* websocket
    // Only an upgrade's connection is out of the HTTP server's hands.
    if (!("upgrade" in request && request.upgrade === true))
      return refuse(response, 400, "malformed_request", "A tunnel begins with a WebSocket handshake.")
    if (!tunnels.isAccepting()) return refuse(response, 503, "not_ready", "This process takes no tunnel now.")
    acceptTunnel(request, (tunnel) => tunnels.attach(host, tunnel))
  })

  const listener: RequestListener = (request, response) => {
    if (request.url !== AgentPath.tunnel) return api(request, response)
    fork(
      Effect.catch(accept(request, response), ({ _tag, code, message }) =>
        Effect.sync(() => refuse(response, _tag === "Unauthorized" ? 401 : 503, code, message)),
      ),
    )
  }
  return listener
})
