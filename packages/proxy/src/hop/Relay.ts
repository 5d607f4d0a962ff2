import type { NextHop, Refusal, Ways } from "@roosthub/core/internal"
import { constVoid } from "effect/Function"
import type { Socket } from "node:net"
import { type Answer, clientTimedOut, errorAnswer, send } from "../answers.ts"
import type { ExchangeContext, Incoming } from "../Exchange.ts"
import { isRepeatable } from "../requestKind.ts"
import { Stall } from "../Stall.ts"
import type { ProjectTarget } from "../Target.ts"
import { splice } from "../tunnel.ts"
import type { Tracked } from "../Watchdog.ts"
import { maxHops, signHop } from "./Hop.ts"
import { Passage } from "./Passage.ts"

/** What is to become of a request. With `serve`, it is this hub's to answer. */
export type Verdict =
  | { readonly kind: "serve"; readonly serve: () => void }
  | NextHop
  | { readonly kind: "wait" }
  /** This hub may be behind the others. */
  | { readonly kind: "doubt"; readonly otherwise: Verdict }

export interface Errand {
  /** What the next hub is told. `slug` is `null` for a call to the API. */
  readonly target: Omit<ProjectTarget, "kind" | "slug"> & { readonly slug: string | null }
  readonly decide: () => Verdict
  readonly maxWaitMillis: number
  /** When no hub has taken the request. */
  readonly giveUp: (refusal: Refusal) => void
}

const pollMillis = 50
const connectMillis = 5000
const tunnelCheckMillis = 1000
const maxWaiting = 10_000

const tooLong: Refusal = { code: "hub_down", reason: "has no hub that serves it just now.", retryAfterSeconds: 5 }

/** A request for an instance that this hub does not serve, from then until some hub has answered it. */
export class Relay implements Tracked {
  private static waiting = 0

  readonly route = null
  slot = -1
  private readonly context: ExchangeContext
  private readonly ways: Ways["Service"]
  private readonly incoming: Incoming
  private readonly errand: Errand
  private readonly stall = new Stall()
  private readonly beganAt = performance.now()
  private passage: Passage | null = null
  private hasCaughtUp = false

  constructor(context: ExchangeContext, ways: Ways["Service"], incoming: Incoming, errand: Errand) {
    this.context = context
    this.ways = ways
    this.incoming = incoming
    this.errand = errand
  }

  begin(verdict: Verdict): void {
    const { request, response, mode } = this.incoming
    this.context.watchdog.add(this)
    response.on("close", () => this.end())
    if (mode === "upgrade") request.socket.once("end", () => this.slot === -1 || request.socket.destroy())
    this.follow(verdict)
  }

  refuse(refusal: Refusal): void {
    this.end()
    this.errand.giveUp(refusal)
  }

  tick(tickMillis: number): void {
    const { passage, stall } = this
    const { clientTimeoutSeconds, backendTimeoutSeconds, holdTimeoutSeconds } = this.context.settings
    if (this.incoming.request.socket.destroyed) return this.end()
    if (passage === null) return
    if (stall.side === "client") {
      if (stall.exceeds(clientTimeoutSeconds * 1000, tickMillis)) this.answer(clientTimedOut(clientTimeoutSeconds))
      return
    }
    // The other hub keeps the same limits, and says which was passed. This one is for a hub that says nothing.
    const limit = passage.wasSent
      ? (holdTimeoutSeconds + backendTimeoutSeconds + clientTimeoutSeconds) * 1000
      : connectMillis
    if (!passage.next.isLive() || (stall.side === "backend" && stall.exceeds(limit, tickMillis))) this.onFailed(passage)
  }

  private follow(verdict: Verdict): void {
    if (this.slot === -1) return
    if (verdict.kind === "doubt") {
      const isAsking = !this.hasCaughtUp && this.ways.catchUp(() => this.follow(this.errand.decide()))
      this.hasCaughtUp = true
      if (!isAsking) this.follow(verdict.otherwise)
    } else if (verdict.kind === "serve") {
      this.end()
      verdict.serve()
    } else if (verdict.kind === "wait") this.waitUpTo(Infinity, tooLong)
    else this.pass(verdict)
  }

  private waitUpTo(millis: number, refusal: Refusal): void {
    const isLate = performance.now() - this.beganAt >= Math.min(millis, this.errand.maxWaitMillis)
    if (isLate || Relay.waiting >= maxWaiting) return this.refuse(refusal)
    Relay.waiting++
    setTimeout(() => {
      Relay.waiting--
      if (this.slot !== -1) this.follow(this.errand.decide())
    }, pollMillis)
  }

  private pass(next: NextHop): void {
    const { request, peer, hop } = this.incoming
    const { host, path, slug, prefix, parameter = null } = this.errand.target
    const count = (hop?.count ?? 0) + 1
    if (count > maxHops) return this.refuse(tooLong)
    const askedAt = next.link.to.startsWith("hub:") ? (hop?.askedAt ?? this.ways.hubId) : null
    const { address, isTrusted, scheme } = peer
    const note = { count, askedAt, address, isTrusted, scheme, host, slug, prefix, parameter }
    this.stall.waitFor("backend")
    const passage: Passage = new Passage(
      this.incoming,
      next,
      path,
      signHop(next.link, request.method ?? "", path, note),
      {
        onProgress: (side) => this.stall.waitFor(side),
        onUpgraded: (socket) => this.onUpgraded(socket, next),
        onFailed: () => this.onFailed(passage),
      },
    )
    this.passage = passage
  }

  /** As with a backend, a request is sent again only if it cannot have run, or may run twice. */
  private onFailed(passage: Passage): void {
    const { request, response } = this.incoming
    const { link, patienceMillis, refusal } = passage.next
    passage.cancel()
    this.passage = null
    if (!passage.wasSent || (isRepeatable(request) && !response.headersSent))
      return this.waitUpTo(patienceMillis, refusal)
    this.answer(
      errorAnswer(502, "hop_failed", `${link.title} took the request and did not answer. It may or may not have run.`),
    )
  }

  private onUpgraded(socket: Socket, next: NextHop): void {
    const client = this.incoming.request.socket
    this.end()
    this.context.watchdog.addTunnel(client, null)
    // A frozen hub closes nothing, and its client has to reconnect to reach the one that takes over.
    const watch = setInterval(() => next.isLive() || client.destroy(new Error("hub_down")), tunnelCheckMillis).unref()
    client.once("close", () => clearInterval(watch))
    splice(client, socket, { onBytes: constVoid, onClose: constVoid })
  }

  private answer(answer: Answer): void {
    const { response, id } = this.incoming
    this.end()
    if (response.headersSent) response.destroy()
    else send(response, answer, id)
  }

  private end(): void {
    this.context.watchdog.remove(this)
    this.passage?.cancel()
  }
}
