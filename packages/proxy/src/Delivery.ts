import { addProtocolHeaders, type Run } from "@roosthub/core/internal"
import { STATUS_CODES } from "node:http"
import type { Duplex } from "node:stream"
import type { Dispatcher } from "undici"
import { bodyTooLarge, leaseLost, upgradeLink } from "./answers.ts"
import { type Connection, ConnectionPool, type Freshness } from "./ConnectionPool.ts"
import type { Exchange } from "./Exchange.ts"
import { backendHeaders } from "./RequestHead.ts"
import { hasBody } from "./requestKind.ts"
import { ResponseBody } from "./ResponseBody.ts"
import { readResponseHead, readTrailers, reasonPhrase, type ResponseHead, serializeHead } from "./ResponseHead.ts"
import { StreamResponse } from "./tls/StreamResponse.ts"

type Controller = Dispatcher.DispatchController

const cancelled = new Error("the delivery was cancelled")

/** One attempt to take a request to a run and to relay the answer. It is undici's handler, so it makes no promise. */
export class Delivery implements Dispatcher.DispatchHandler {
  readonly run: Run
  private readonly exchange: Exchange
  private readonly pool: ConnectionPool
  private readonly connection: Connection
  /** Set once the request may have been written, and so acted on. */
  private controller: Controller | null = null
  private body: ResponseBody | null = null
  private isOver = false
  private isAwaitingBody = false

  constructor(exchange: Exchange, run: Run, freshness: Freshness) {
    this.exchange = exchange
    this.run = run
    this.pool = ConnectionPool.of(run)
    this.connection = this.pool.take(freshness, exchange.route.supervisor.now())
  }

  get wasSent(): boolean {
    return this.controller !== null
  }

  get isOnUsedConnection(): boolean {
    return this.connection.idleSince > 0
  }

  begin(): void {
    const { incoming, target, route } = this.exchange
    const { request, peer, id, mode } = incoming
    const headers = backendHeaders(request, target, peer, id)
    addProtocolHeaders(headers, route, this.run)
    this.exchange.observation?.propagate(headers, this.run)
    this.noteProgress()
    this.connection.client.dispatch(
      {
        method: request.method ?? "GET",
        path: target.path,
        headers,
        // @ts-expect-error undici documents and accepts an async iterable, which its types leave out.
        body: hasBody(request) ? this.upload() : null,
        upgrade: mode === "upgrade" ? (request.headers.upgrade ?? null) : null,
        // Whether to send a request again is the exchange's decision, never undici's.
        idempotent: false,
      },
      this,
    )
  }

  cancel(): void {
    if (this.giveUpConnection()) this.controller?.abort(cancelled)
  }

  onRequestStart(controller: Controller): void {
    this.controller = controller
    if (this.isOver) controller.abort(cancelled)
    else this.checkLease()
  }

  onResponseStart(controller: Controller, status: number, _parsed: unknown, reason = ""): void {
    const { exchange } = this
    const { request, response } = exchange.incoming
    if (!this.checkLease()) return
    const { headers, hold, mail, alarm, length } = this.readHead(controller, status)
    if (status < 102) throw new Error(`${status} is no answer to this request`)
    if (status < 200) {
      if (response instanceof StreamResponse) response.inform(status, headers)
      else if (request.httpVersionMinor > 0)
        response.socket?.write(serializeHead(status, STATUS_CODES[status] ?? "", headers), "latin1")
      return
    }
    // The runtime keeps the storage quota itself.
    const upgradeUrl = status === 507 && this.run.token !== null ? exchange.upgradeUrl : null
    if (upgradeUrl !== null) headers.push("Link", upgradeLink(upgradeUrl))
    response.sendDate = false
    response.writeHead(status, reasonPhrase(reason), headers)
    exchange.onAnswerBegun(status, hold)
    // Any other backend may be a tenant's own code.
    if (this.run.token !== null) {
      const { route } = exchange
      if (mail !== undefined) exchange.context.mail.accept(route, mail)
      if (alarm !== undefined) route.supervisor.reportAlarm(route.settings.projectId, alarm)
    }
    this.noteProgress()
    this.body = new ResponseBody(response, length)
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    const { exchange } = this
    const { response } = exchange.incoming
    exchange.metering.bytesOut += chunk.length
    if (this.body?.write(chunk) === false && !controller.paused) {
      controller.pause()
      response.once("drain", () => {
        controller.resume()
        this.noteProgress()
      })
    }
    this.noteProgress()
  }

  onResponseEnd({ rawTrailers }: Controller): void {
    const { incoming, route } = this.exchange
    this.isOver = true
    if (Array.isArray(rawTrailers) && rawTrailers.length > 0) incoming.response.addTrailers(readTrailers(rawTrailers))
    this.body?.end()
    this.pool.giveBack(this.connection, route.supervisor.now())
    this.exchange.onDelivered()
  }

  onResponseError(): void {
    if (this.giveUpConnection()) this.exchange.onDeliveryFailed(this)
  }

  onRequestUpgrade(controller: Controller, status: number, parsed: Record<string, unknown>, backend: Duplex): void {
    const { headers } = this.readHead(controller, status)
    headers.push("Connection", "Upgrade", "Upgrade", String(parsed["upgrade"]))
    this.giveUpConnection()
    this.exchange.incoming.request.socket.write(serializeHead(status, "Switching Protocols", headers), "latin1")
    this.exchange.onUpgraded(backend)
  }

  /** A hub that was frozen past its lease wakes up in the middle of its requests. None may be sent or acknowledged. */
  private checkLease(): boolean {
    const { exchange } = this
    if (exchange.context.ways.hasLease()) return true
    exchange.answer(leaseLost(exchange.route))
    return false
  }

  private readHead({ rawHeaders }: Controller, status: number): ResponseHead {
    const { incoming, target } = this.exchange
    const { method, httpVersionMinor } = incoming.request
    const mayBeChunked = httpVersionMinor > 0 && method !== "HEAD" && status !== 204 && status !== 304
    return readResponseHead(rawHeaders, incoming.id, target.prefix !== "", mayBeChunked)
  }

  /** Restarts the stall clock, on the side that the exchange now waits for. A begun answer may be quiet for good. */
  private noteProgress(): void {
    if (this.isOver) return
    const { stall, incoming } = this.exchange
    if (this.isAwaitingBody || this.controller?.paused === true) stall.waitFor("client")
    else stall.waitFor(incoming.response.headersSent ? null : "backend")
  }

  private awaitBody(isAwaiting: boolean): void {
    this.isAwaitingBody = isAwaiting
    this.noteProgress()
  }

  /** `false` if the delivery had ended already. */
  private giveUpConnection(): boolean {
    if (this.isOver) return false
    this.isOver = true
    this.pool.discard(this.connection)
    return true
  }

  /** Reads nothing until undici has a connection, so a request that never got one still has its whole body. */
  private async *upload(): AsyncGenerator<Buffer> {
    const { exchange } = this
    const { request } = exchange.incoming
    const { maxBodyBytes } = exchange.context.settings
    this.awaitBody(true)
    try {
      for await (const chunk of request.iterator({ destroyOnReturn: false })) {
        exchange.metering.bytesIn += chunk.length
        if (exchange.metering.bytesIn > maxBodyBytes && !this.isOver) exchange.answer(bodyTooLarge(maxBodyBytes))
        // Ending normally would tell the backend that a cut-off body was whole.
        if (this.isOver) throw cancelled
        this.awaitBody(false)
        yield chunk
        this.awaitBody(true)
      }
      this.awaitBody(false)
    } finally {
      request.resume()
    }
  }
}
