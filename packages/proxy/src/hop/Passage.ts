import type { NextHop } from "@roosthub/core/internal"
import { Agent, type ClientRequest, type IncomingMessage, request as httpRequest, STATUS_CODES } from "node:http"
import { Agent as SecureAgent, request as httpsRequest } from "node:https"
import type { Socket } from "node:net"
import { discardBody } from "../answers.ts"
import type { Incoming } from "../Exchange.ts"
import { hopByHop, withoutNominated } from "../hopByHop.ts"
import { maxHeaderBytes } from "../ProxySettings.ts"
import { hasBody } from "../requestKind.ts"
import { readResponseHead, readTrailers, serializeHead } from "../ResponseHead.ts"
import type { Side } from "../Stall.ts"
import { StreamResponse } from "../tls/StreamResponse.ts"
import { hopHeader, hopPath, targetHeader } from "./Hop.ts"

/** Shorter than any hub keeps an idle connection, so that no request is written to one that is being closed. */
const pooling = { keepAlive: true, timeout: 1500, maxFreeSockets: 256 }
const [plainAgent, secureAgent] = [new Agent(pooling), new SecureAgent(pooling)]

const dropped = new Set([...hopByHop, "host", "x-request-id", hopHeader, targetHeader])

export interface PassageEvents {
  readonly onProgress: (waitingFor: Side | null) => void
  readonly onUpgraded: (socket: Socket) => void
  readonly onFailed: () => void
}

const headersOf = ({ request, id, mode }: Incoming, host: string, path: string, signature: string): Array<string> => {
  const raw = request.rawHeaders
  const passed = raw.filter((_, index) => !dropped.has(raw[index - (index % 2)]?.toLowerCase() ?? ""))
  const headers = withoutNominated(passed, request.headers.connection ?? "")
  headers.push("Host", host, "X-Request-Id", id, hopHeader, signature, targetHeader, path)
  if (request.headers["transfer-encoding"] !== undefined) headers.push("Transfer-Encoding", "chunked")
  if (mode === "upgrade") headers.push("Connection", "Upgrade", "Upgrade", request.headers.upgrade ?? "")
  return headers
}

/** One attempt to take a request to another hub, and to bring its answer back as it is. */
export class Passage {
  readonly next: NextHop
  /** Set once the request may have been written, and so acted on. */
  wasSent = false
  private readonly incoming: Incoming
  private readonly events: PassageEvents
  private readonly outgoing: ClientRequest
  private isOver = false

  constructor(incoming: Incoming, next: NextHop, path: string, signature: string, events: PassageEvents) {
    const url = new URL(hopPath, next.link.origin)
    const isSecure = url.protocol === "https:"
    this.next = next
    this.incoming = incoming
    this.events = events
    this.outgoing = (isSecure ? httpsRequest : httpRequest)(url, {
      method: incoming.request.method,
      headers: headersOf(incoming, url.host, path, signature),
      agent: isSecure ? secureAgent : plainAgent,
      maxHeaderSize: maxHeaderBytes,
    })
    this.outgoing.maxHeadersCount = 0
    this.outgoing
      .on("socket", (socket) =>
        this.outgoing.reusedSocket
          ? this.send()
          : socket.once(isSecure ? "secureConnect" : "connect", () => this.send()),
      )
      .on("information", ({ statusCode, rawHeaders }) => this.inform(statusCode, rawHeaders))
      .on("response", (answer) => this.answer(answer))
      .on("upgrade", (answer, socket, head) => this.upgrade(answer, socket, head))
      .on("error", () => this.fail())
  }

  cancel(): void {
    if (this.isOver) return
    this.isOver = true
    this.incoming.request.unpipe(this.outgoing)
    this.outgoing.destroy()
  }

  /** Nothing is read until there is a connection, so a request that never got one still has its whole body. */
  private send(): void {
    const { request } = this.incoming
    if (this.isOver) return
    this.wasSent = true
    this.events.onProgress("backend")
    if (!hasBody(request)) return void this.outgoing.end()
    this.outgoing.flushHeaders()
    request.pipe(this.outgoing)
    request.on("data", () => this.incoming.response.headersSent || this.events.onProgress("backend"))
  }

  private fail(): void {
    if (this.isOver) return
    this.cancel()
    this.events.onFailed()
  }

  private readHead(status: number, raw: Array<string>): Array<string> {
    const { id, request } = this.incoming
    const mayBeChunked = request.httpVersionMinor > 0 && request.method !== "HEAD" && status !== 204 && status !== 304
    return readResponseHead(raw, id, false, mayBeChunked).headers
  }

  private inform(status: number, raw: Array<string>): void {
    const { request, response } = this.incoming
    if (status === 100) response.writeContinue()
    else if (response instanceof StreamResponse) response.inform(status, this.readHead(status, raw))
    else if (request.httpVersionMinor > 0)
      response.socket?.write(serializeHead(status, STATUS_CODES[status] ?? "", this.readHead(status, raw)), "latin1")
  }

  private answer(answer: IncomingMessage): void {
    const { request, response } = this.incoming
    const { statusCode = 502, statusMessage, rawHeaders } = answer
    const headers = this.readHead(statusCode, rawHeaders)
    // The other hub's own word, where a backend's would have been dropped.
    const status = answer.headers["x-roost-status"]
    if (typeof status === "string") headers.push("X-Roost-Status", status)
    response.sendDate = false
    response.writeHead(statusCode, statusMessage, headers)
    // An empty write sends the head, and in the encoding that keeps its bytes.
    if (answer.headers["content-length"] === undefined) response.write(Buffer.alloc(0))
    this.events.onProgress(null)
    answer.on("error", () => this.fail())
    answer.on("data", (chunk: Buffer) => {
      if (response.write(chunk)) return
      answer.pause()
      this.events.onProgress("client")
      response.once("drain", () => {
        this.events.onProgress(null)
        answer.resume()
      })
    })
    answer.on("end", () => {
      if (answer.rawTrailers.length > 0) response.addTrailers(readTrailers(answer.rawTrailers))
      response.end()
      this.events.onProgress("client")
      if (this.outgoing.writableEnded) return void (this.isOver = true)
      this.cancel()
      if (!request.complete) discardBody(response)
    })
  }

  private upgrade(answer: IncomingMessage, socket: Socket, head: Buffer): void {
    const headers = this.readHead(101, answer.rawHeaders)
    headers.push("Connection", "Upgrade", "Upgrade", answer.headers.upgrade ?? "")
    this.isOver = true
    socket.setTimeout(0).unshift(head)
    this.incoming.request.socket.write(serializeHead(101, "Switching Protocols", headers), "latin1")
    this.events.onUpgraded(socket)
  }
}
