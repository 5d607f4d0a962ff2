import { OrchestratorError } from "@roosthub/core"
import type { Tunnel } from "@roosthub/core/internal"
import { Effect, Latch, Schema } from "effect"
import { once } from "node:events"
import type { IncomingMessage } from "node:http"
import { type ClientHttp2Session, type ClientHttp2Stream, connect } from "node:http2"
import { createServer, type Server } from "node:net"
import { type WebSocket, WebSocketServer } from "ws"
import { callPrefix, connectPrefix, join, readJson, sessionOptions, socketOptions, splice, streamOf } from "./wire.ts"

const Answer = Schema.Union([Schema.Struct({ failure: Schema.String }), Schema.Struct({ output: Schema.Json })])

const failed = (message: string): OrchestratorError => new OrchestratorError({ reason: "Failed", message })
const broken = (): OrchestratorError => failed("the connection to its host broke")

const open = (session: ClientHttp2Session, path: string): ClientHttp2Stream =>
  session.request({ ":method": "POST", ":path": path }, { endStream: false })

const tunnelOver = (socket: WebSocket): Tunnel => {
  const session = connect("http://host", { ...sessionOptions, createConnection: () => streamOf(socket) })
  const closed = Latch.makeUnsafe(false)
  const servers = new Set<Server>()
  join(session, socket)
  const isOpen = (): boolean => !session.destroyed && !session.closed
  const close = (): void => {
    session.destroy()
    for (const server of servers) server.close()
    servers.clear()
    closed.openUnsafe()
  }
  session.on("close", close).on("goaway", close)

  const ask = async (name: string, input: Schema.Json, signal: AbortSignal): Promise<typeof Answer.Type> => {
    const stream = open(session, callPrefix + name).on("error", () => stream.destroy())
    signal.addEventListener("abort", () => stream.destroy())
    stream.end(JSON.stringify(input))
    return Schema.decodeUnknownSync(Answer)(await readJson(stream).finally(() => stream.destroy()))
  }

  const listen = async (instanceId: string) => {
    const server = createServer({ allowHalfOpen: true, noDelay: true }, (connection) => {
      if (isOpen()) splice(connection, open(session, connectPrefix + instanceId))
      else connection.destroy()
    })
    await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening")
    servers.add(server)
    const address = server.address()
    if (!isOpen()) close()
    if (!isOpen() || address === null || typeof address === "string") throw broken()
    const closePort = (): void => {
      if (servers.delete(server)) server.close()
    }
    return { endpoint: { host: address.address, port: address.port }, close: closePort }
  }

  return {
    call: (name, input) =>
      Effect.flatMap(Effect.tryPromise({ try: (signal) => ask(name, input, signal), catch: broken }), (answer) =>
        "output" in answer ? Effect.succeed(answer.output) : Effect.fail(failed(answer.failure.slice(0, 500))),
      ),
    openPort: (instanceId) => Effect.tryPromise({ try: () => listen(instanceId), catch: broken }),
    isOpen,
    closed: closed.await,
    close,
  }
}

const server = new WebSocketServer({ ...socketOptions, noServer: true, clientTracking: false })

/** The hub's end. The caller has checked who is asking. `use` is not called if the request is no WebSocket handshake. */
export const acceptTunnel = (request: IncomingMessage, use: (tunnel: Tunnel) => void): void =>
  server.handleUpgrade(request, request.socket, Buffer.alloc(0), (socket) => use(tunnelOver(socket)))
