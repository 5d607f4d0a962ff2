import type { Refusal, Route } from "@roosthub/core/internal"
import type { Duplex } from "node:stream"

export interface Tracked {
  /** Its place in the watchdog's list, or -1. */
  slot: number
  /** `null` for a request that another hub serves. */
  readonly route: Route | null
  tick(elapsedMillis: number): void
  refuse(refusal: Refusal): void
}

const tickMillis = 250

/** Knows every exchange in progress, and keeps their time limits with one timer, which stops when there are none. */
export class Watchdog {
  private readonly exchanges: Array<Tracked> = []
  private readonly tunnels = new Map<Duplex, Route | null>()
  private timer: NodeJS.Timeout | undefined

  get size(): number {
    return this.exchanges.length
  }

  add(exchange: Tracked): void {
    exchange.slot = this.exchanges.push(exchange) - 1
    this.timer ??= setInterval(() => this.tick(), tickMillis).unref()
  }

  /** `false` if it had been removed already. */
  remove(exchange: Tracked): boolean {
    if (exchange.slot === -1) return false
    const last = this.exchanges.pop()
    if (last !== undefined && last !== exchange) {
      this.exchanges[exchange.slot] = last
      last.slot = exchange.slot
    }
    exchange.slot = -1
    return true
  }

  addTunnel(socket: Duplex, route: Route | null): void {
    this.tunnels.set(socket, route)
    socket.once("close", () => this.tunnels.delete(socket))
  }

  closeTunnels(): void {
    for (const socket of this.tunnels.keys()) socket.destroy(new Error("the hub is shutting down"))
  }

  /** Ends every request and tunnel of a project. */
  cutOff(route: Route, refusal: Refusal): void {
    for (const exchange of this.exchanges.filter((it) => it.route === route)) exchange.refuse(refusal)
    for (const [socket, its] of this.tunnels) if (its === route) socket.destroy(new Error(refusal.code))
  }

  private tick(): void {
    if (this.exchanges.length === 0) {
      clearInterval(this.timer)
      this.timer = undefined
    }
    for (const exchange of this.exchanges.slice()) if (exchange.slot !== -1) exchange.tick(tickMillis)
  }
}
