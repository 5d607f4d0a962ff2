/** Takes a preview's requests to the port that they are for. */
import { reservedHeaderPrefix } from "@roosthub/core/internal/protocol/transport"
import { once } from "node:events"
import { type IncomingMessage, request as httpRequest, type ServerResponse } from "node:http"
import { connect, type Socket } from "node:net"
import { type Duplex, pipeline } from "node:stream"
import { setTimeout } from "node:timers/promises"

const waitMillis = 15_000

export interface Destination {
  readonly exposed: number
  readonly port: number
  /** Why it is of no use to wait for the port. */
  readonly problem: () => string | null
}

/** A server that is told to listen on `localhost` may have either address. */
const tryConnect = async (port: number): Promise<Socket | undefined> => {
  for (const host of ["127.0.0.1", "::1"]) {
    const socket = connect({ host, port, noDelay: true, allowHalfOpen: true })
    const [outcome] = await Promise.allSettled([once(socket, "connect")])
    if (outcome.status === "fulfilled") return socket
  }
  return undefined
}

const awaitPort = async ({ port, problem }: Destination, client: Duplex): Promise<Socket | undefined> => {
  const deadline = performance.now() + waitMillis
  while (true) {
    const socket = await tryConnect(port)
    if (socket !== undefined || problem() !== null || client.destroyed || performance.now() > deadline) return socket
    await setTimeout(50)
  }
}

const without = (raw: ReadonlyArray<string>, isDropped: (name: string) => boolean): Array<string> =>
  raw.filter((_, index) => !isDropped(raw[index - (index % 2)]?.toLowerCase() ?? ""))

const isOwn = (name: string): boolean => name.startsWith(reservedHeaderPrefix)
const isOfConnection = (name: string): boolean => name === "connection" || name === "keep-alive"

export const forward = async (to: Destination, request: IncomingMessage, response: ServerResponse): Promise<void> => {
  const socket = await awaitPort(to, request.socket)
  if (socket === undefined) {
    const cause = to.problem() ?? "it may still be starting"
    response.writeHead(503, { "content-type": "text/plain; charset=utf-8", "retry-after": "2", refresh: "2" })
    return void response.end(`Nothing in the sandbox listens on port ${to.exposed}: ${cause}. Its log may say more.\n`)
  }
  if (response.destroyed) return void socket.destroy()
  const outgoing = httpRequest({
    createConnection: () => socket,
    method: request.method,
    path: request.url,
    headers: without(request.rawHeaders, (name) => isOwn(name) || isOfConnection(name)),
  })
  response.on("close", () => socket.destroy())
  outgoing.on("error", () => {
    if (response.headersSent) response.destroy()
    else response.writeHead(502, { "content-type": "text/plain" }).end("The sandbox's server did not answer.\n")
  })
  outgoing.on("response", (answer) => {
    try {
      response.writeHead(answer.statusCode ?? 502, without(answer.rawHeaders, isOfConnection))
      // An empty write sends the head, and in the encoding that keeps its bytes.
      if (answer.headers["content-length"] === undefined) response.write(Buffer.alloc(0))
      pipeline(answer, response, () => socket.destroy())
    } catch {
      // Node reads some heads that it refuses to write.
      response.destroy()
    }
  })
  request.pipe(outgoing)
}

export const tunnel = async (to: Destination, request: IncomingMessage, client: Duplex): Promise<void> => {
  const socket = await awaitPort(to, client)
  if (socket === undefined)
    return void client.end("HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
  const headers = without(request.rawHeaders, isOwn).map((text, index) => text + (index % 2 === 0 ? ": " : "\r\n"))
  socket.write(`${request.method} ${request.url} HTTP/1.1\r\n${headers.join("")}\r\n`, "latin1")
  pipeline(client, socket, client, () => socket.destroy())
}
