import {
  orgBlocked,
  type Meter,
  type ProjectMail,
  type Refusal,
  type Route,
  type Run,
  type Telemetry,
  type Waiter,
  type Ways,
} from "@roosthub/core/internal"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import * as answers from "./answers.ts"
import { Delivery } from "./Delivery.ts"
import type { Hop } from "./hop/Hop.ts"
import { Metering } from "./Metering.ts"
import { Observation } from "./Observation.ts"
import type { Peer } from "./Peer.ts"
import type { AccessEntry, ProxySettings } from "./ProxySettings.ts"
import { isNavigation, isPassive, isRepeatable, withoutQuery } from "./requestKind.ts"
import { Stall } from "./Stall.ts"
import type { ProjectTarget } from "./Target.ts"
import { splice } from "./tunnel.ts"
import type { Tracked, Watchdog } from "./Watchdog.ts"

export interface ExchangeContext {
  readonly settings: ProxySettings
  readonly meter: Meter
  readonly telemetry: Telemetry | null
  readonly watchdog: Watchdog
  readonly ways: Pick<Ways["Service"], "hasLease">
  readonly mail: Pick<ProjectMail["Service"], "accept">
  readonly upgradePage: (orgId: string) => string | null
  /** Finds the hub for a request that has turned out not to be this one's. */
  readonly reroute: (incoming: Incoming, target: ProjectTarget) => void
}

export interface Incoming {
  readonly id: string
  readonly request: IncomingMessage
  readonly response: ServerResponse
  readonly peer: Peer
  /** Set if another hub has passed it on. */
  readonly hop: Hop | null
  /** `continue`: the client waits for a 100 before it sends the body. `upgrade`: it asks for a tunnel. */
  readonly mode: "plain" | "continue" | "upgrade"
}

const waitingPageAfterMillis = 1_000
const maxAttempts = 4

/**
 * One request to a project, from its arrival until the client has its answer. It waits at the route's gate, and decides
 * what each failure comes to: another delivery, an answer of the proxy's own, or a closed connection.
 */
export class Exchange implements Waiter, Tracked {
  readonly context: ExchangeContext
  readonly incoming: Incoming
  readonly route: Route
  readonly target: ProjectTarget
  readonly stall = new Stall()
  readonly metering: Metering
  readonly observation: Observation | null
  slot = -1

  private readonly isPassive: boolean
  /** Set for as long as the request is counted in at the route. */
  private delivery: Delivery | null = null
  private holdTimer: NodeJS.Timeout | undefined
  private attempts = 0
  /** The outcome is decided. All that can be left is for the client to take it. */
  private isSettled = false
  private status = 499
  private error: string | null = null

  constructor(context: ExchangeContext, incoming: Incoming, route: Route, target: ProjectTarget) {
    const { passive } = route.settings
    this.context = context
    this.incoming = incoming
    this.route = route
    this.target = target
    this.isPassive = passive !== null && isPassive(passive, target.path, incoming.request.headers["user-agent"] ?? "")
    this.metering = new Metering(context.meter, route)
    this.observation = context.telemetry && new Observation(context.telemetry, route, incoming)
  }

  get upgradeUrl(): string | null {
    return this.context.upgradePage(this.route.settings.orgId)
  }

  begin(): void {
    const { request, response, mode } = this.incoming
    const { maxBodyBytes } = this.context.settings
    this.context.watchdog.add(this)
    response.on("close", () => this.onClientDone())
    // Node stops watching a socket that it has handed over for an upgrade.
    if (mode === "upgrade") request.socket.once("end", () => this.isSettled || request.socket.destroy())

    if (Number(request.headers["content-length"] ?? 0) > maxBodyBytes)
      return this.answer(answers.bodyTooLarge(maxBodyBytes))
    if (this.route.settings.isBlocked) return this.refuse(orgBlocked)
    const excess = this.metering.open(request.method ?? "", this.target.path)
    return excess === null ? this.seekAdmission() : this.answer(answers.overQuota(this.route, excess, this.upgradeUrl))
  }

  admit(run: Run): void {
    const { request, response, mode } = this.incoming
    const isRetry = this.attempts++ > 0
    this.clearHold()
    this.metering.onAdmitted()
    this.observation?.onReleased(true)
    if (mode === "continue" && !isRetry) response.writeContinue()
    this.delivery = new Delivery(this, run, isRetry ? "new" : isRepeatable(request) ? "any" : "fresh")
    this.delivery.begin()
  }

  refuse(refusal: Refusal): void {
    if (refusal.code === "elsewhere") return this.handOn()
    const { route } = this
    this.answer(
      refusal.excess === undefined
        ? answers.refused(route.settings.slug, refusal)
        : answers.overQuota(route, refusal.excess, this.upgradeUrl),
    )
  }

  onAnswerBegun(status: number, hold: string | undefined): void {
    this.status = status
    this.metering.onAnswer(status, false)
    if (hold !== undefined && !this.isPassive) this.route.supervisor.holdForBackend(hold)
  }

  onDelivered(): void {
    this.isSettled = true
    this.stall.waitFor("client")
    if (!this.incoming.request.complete) answers.discardBody(this.incoming.response)
    this.leave()
  }

  /** A request is sent again only if it cannot have run, or if it may run twice and met a connection gone stale. */
  onDeliveryFailed({ wasSent, isOnUsedConnection, run }: Delivery): void {
    const { request, response } = this.incoming
    if (!wasSent) this.route.supervisor.doubt(run)
    const mayRetry = !wasSent || (isOnUsedConnection && isRepeatable(request))
    if (!mayRetry || response.headersSent || this.attempts >= maxAttempts)
      return this.answer(answers.backendFailed(this.route))
    this.leave()
    this.seekAdmission()
  }

  onUpgraded(backend: Duplex): void {
    const { route, context } = this
    const { socket } = this.incoming.request
    this.status = 101
    this.isSettled = true
    this.delivery = null
    this.metering.onAnswer(101, false)
    context.watchdog.addTunnel(socket, route)
    const leave = route.upgrade(this.isPassive)
    splice(socket, backend, {
      onBytes: (bytesIn, bytesOut) => {
        context.meter.of(route).addBytes(bytesIn, bytesOut)
        if (route.allowance.isFarPastEgress) socket.destroy(new Error("quota_exceeded"))
      },
      onClose: () => {
        this.metering.close()
        leave()
      },
    })
    this.finish()
  }

  tick(tickMillis: number): void {
    // Node tells a pipelined response nothing when its connection closes.
    if (this.incoming.request.socket.destroyed) return this.onClientDone()
    this.metering.reportBytes()
    if (this.metering.bytesOut > 0 && this.route.allowance.isFarPastEgress) {
      this.abandon("quota_exceeded")
      return void this.incoming.response.destroy()
    }
    const { clientTimeoutSeconds, backendTimeoutSeconds } = this.context.settings
    if (this.stall.side === "backend" && this.stall.exceeds(backendTimeoutSeconds * 1000, tickMillis)) {
      this.answer(answers.backendTimedOut(this.route, backendTimeoutSeconds))
    } else if (this.stall.side === "client" && this.stall.exceeds(clientTimeoutSeconds * 1000, tickMillis)) {
      this.incoming.response.shouldKeepAlive = false
      this.answer(answers.clientTimedOut(clientTimeoutSeconds))
    }
  }

  /** Ends the exchange with the proxy's own answer, or, if another has begun, by closing the connection. */
  answer(answer: answers.Answer): void {
    const { response, id } = this.incoming
    this.abandon(answer.code)
    if (response.headersSent) return void response.destroy()
    this.status = answer.status
    this.metering.onAnswer(answer.status, true)
    this.stall.waitFor("client")
    answers.send(response, answer, id)
  }

  /** It was held, so its body is unread. The hub that serves it counts it. */
  private handOn(): void {
    this.abandon(null)
    this.context.watchdog.remove(this)
    this.metering.close()
    this.observation?.onReleased(true)
    this.context.reroute(this.incoming, this.target)
  }

  private seekAdmission(): void {
    const { route } = this
    if (this.isPassive) {
      const run = route.enterPassively()
      return run === null ? this.answer(answers.passiveReply(route)) : this.admit(run)
    }
    route.enter(this)
    if (this.delivery === null && !this.isSettled) this.limitHold()
  }

  private limitHold(): void {
    const { holdTimeoutSeconds } = this.context.settings
    this.observation?.onHeld()
    this.stall.waitFor(null)
    this.clearHold()
    this.holdTimer =
      this.route.supervisor.serving === null && isNavigation(this.incoming.request)
        ? setTimeout(() => this.answer(answers.waitingPage), waitingPageAfterMillis)
        : setTimeout(() => this.answer(answers.heldTooLong(this.route, holdTimeoutSeconds)), holdTimeoutSeconds * 1000)
  }

  private clearHold(): void {
    if (this.holdTimer === undefined) return
    clearTimeout(this.holdTimer)
    this.holdTimer = undefined
  }

  private abandon(error: string | null): void {
    if (this.isSettled) return
    this.isSettled = true
    this.error = error
    this.clearHold()
    this.route.withdraw(this)
    this.delivery?.cancel()
    this.leave()
  }

  private leave(): void {
    if (this.delivery === null) return
    this.delivery = null
    if (this.isPassive) this.route.leavePassively()
    else this.route.leave()
  }

  private onClientDone(): void {
    this.abandon("client_closed")
    this.finish()
  }

  private finish(): void {
    const { watchdog, settings } = this.context
    if (!watchdog.remove(this)) return
    // A tunnel is a connection until it closes.
    if (this.status !== 101) this.metering.close()
    this.observation?.onFinished(this.status, this.error, this.metering)
    settings.accessLog?.(this.toAccessEntry())
  }

  private toAccessEntry(): AccessEntry {
    const { incoming, target } = this
    return {
      time: new Date().toISOString(),
      request_id: incoming.id,
      project_id: this.route.settings.projectId,
      client: incoming.peer.address,
      method: incoming.request.method ?? "",
      host: target.host,
      path: target.prefix + withoutQuery(target.path),
      status: this.status,
      bytes_in: this.metering.bytesIn,
      bytes_out: this.metering.bytesOut,
      duration_ms: Math.round(this.metering.elapsedMillis * 10) / 10,
      error: this.error,
      trace_id: this.observation?.traceId,
    }
  }
}
