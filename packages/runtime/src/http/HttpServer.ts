import { once } from "node:events"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import { Refusal } from "../Refusal.ts"
import { sendJson } from "./exchange.ts"

// An `import` would touch every export, among them a WebSocket client that takes 13 MB to load.
const { createServer, STATUS_CODES } = process.getBuiltinModule("node:http")

/** What to serve, and where. */
export interface HttpServerOptions {
  readonly host: string
  readonly port: number
  /** How long a request may take to arrive, or 0 for any time. Five minutes unless given. */
  readonly requestTimeoutMillis?: number
  /** May throw a `Refusal`, which becomes the answer. */
  readonly handle: (request: IncomingMessage, response: ServerResponse) => Promise<void>
  /** Takes the requests for a WebSocket that it `wants`. Any other is served as if it had not asked for one. */
  readonly sockets?: {
    readonly wants: (request: IncomingMessage) => boolean
    /** May throw a `Refusal`, until it has written to the socket. */
    readonly handle: (request: IncomingMessage, socket: Duplex, head: Buffer) => Promise<void>
  }
  /** Hears of every failure that is not the caller's doing. */
  readonly onFault: (error: unknown, request: IncomingMessage) => void
}

/** A listening server. */
export interface HttpServer {
  readonly port: number
  /** Stops accepting, lets requests in flight finish for a while, and closes every connection. */
  readonly drain: () => Promise<void>
}

const drainMillis = 10_000

// Longer than a proxy keeps an idle connection, so that it never sends on one that this end is closing.
const keepAliveTimeout = 15 * 60_000

const refusalOf = (error: unknown): Refusal =>
  error instanceof Refusal ? error : new Refusal(500, "internal_error", "The backend failed. Its log says why.")

const isFault = (error: unknown): boolean =>
  !(error instanceof Refusal) || (error.status >= 500 && error.code !== "quota_exceeded")

const sendFailure = (response: ServerResponse, { status, body }: Refusal): void => {
  if (response.headersSent) response.destroy()
  else sendJson(response, status, body)
}

const refuseSocket = (socket: Duplex, { status, body }: Refusal): void => {
  const json = JSON.stringify(body)
  const headers = `connection: close\r\ncontent-type: application/json\r\ncontent-length: ${Buffer.byteLength(json)}`
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${json}`, () => socket.destroy())
}

/** Starts a server. It rejects with the system's error if the address cannot be had. */
export const listen = async (options: HttpServerOptions): Promise<HttpServer> => {
  const { host, port, handle, sockets, onFault, requestTimeoutMillis: requestTimeout = 300_000 } = options
  let inFlight = 0
  const shouldUpgradeCallback = (request: IncomingMessage): boolean => sockets?.wants(request) ?? false
  const settings = { maxHeaderSize: 128 * 1024, keepAliveTimeout, requestTimeout, shouldUpgradeCallback }
  const server = createServer(settings, (request, response) => {
    inFlight += 1
    response.once("close", () => {
      inFlight -= 1
      if (inFlight === 0 && !server.listening) server.closeAllConnections()
    })
    if (!server.listening) response.setHeader("connection", "close")
    handle(request, response).catch((error: unknown) => {
      if (isFault(error)) onFault(error, request)
      sendFailure(response, refusalOf(error))
    })
  })
  const upgraded = new Set<Duplex>()
  server.on("upgrade", (request, socket, head) => {
    upgraded.add(socket)
    socket.on("error", () => socket.destroy()).once("close", () => upgraded.delete(socket))
    sockets?.handle(request, socket, head).catch((error: unknown) => {
      if (isFault(error)) onFault(error, request)
      refuseSocket(socket, refusalOf(error))
    })
  })
  // By default Node silently drops headers past a count, and the proxy's own could be among them.
  server.maxHeadersCount = 0
  await once(server.listen(port, host), "listening")

  const drain = async (): Promise<void> => {
    const deadline = setTimeout(() => server.closeAllConnections(), inFlight === 0 ? 0 : drainMillis)
    for (const socket of upgraded) socket.destroy()
    await once(server.close(), "close")
    clearTimeout(deadline)
  }
  const address = server.address()
  return { port: typeof address === "object" && address !== null ? address.port : port, drain }
}
