import type { Excess, Meter, Route } from "@roosthub/core/internal"
import { isReading } from "./requestKind.ts"

/** Methods that may add to a volume. */
const adding = new Set(["POST", "PUT", "PATCH"])

/** What one exchange takes of its project's quota, and adds to its usage. */
export class Metering {
  bytesIn = 0
  bytesOut = 0
  private readonly meter: Meter
  private readonly route: Route
  private readonly beganAt = performance.now()
  private reportedIn = 0
  private reportedOut = 0
  private isOpen = false
  private isServed = false

  constructor(meter: Meter, route: Route) {
    this.meter = meter
    this.route = route
  }

  get elapsedMillis(): number {
    return performance.now() - this.beganAt
  }

  /** Gives the limit that the request would pass, if any. */
  open(method: string, path: string): Excess | null {
    const { allowance, supervisor } = this.route
    const excess = (adding.has(method) ? this.storageExcess(path) : null) ?? allowance.open(supervisor.now())
    this.isOpen = excess === null
    return excess
  }

  /** The request has been let through to the backend. It counts once, however often it is sent. */
  onAdmitted(): void {
    if (!this.isServed) this.meter.of(this.route).calls++
    this.isServed = true
  }

  /** The head of an answer is going out, the backend's or the proxy's own. */
  onAnswer(status: number, isOwn: boolean): void {
    if (status === 429 && isOwn) this.meter.of(this.route).throttled++
    if (status >= 500) this.meter.of(this.route).errors++
    if (this.isServed) this.meter.of(this.route).addLatency(this.elapsedMillis)
  }

  /** Called as a long exchange goes, so that a crash does not lose all of it. */
  reportBytes(): void {
    const { bytesIn, bytesOut } = this
    if (bytesIn === this.reportedIn && bytesOut === this.reportedOut) return
    this.meter.of(this.route).addBytes(bytesIn - this.reportedIn, bytesOut - this.reportedOut)
    this.reportedIn = bytesIn
    this.reportedOut = bytesOut
  }

  close(): void {
    this.reportBytes()
    if (this.isOpen) this.route.allowance.close(this.isServed)
    this.isOpen = false
  }

  /** A multi-project backend is told the limit, and knows better than the proxy what adds data. */
  private storageExcess(path: string): Excess | null {
    const excess = this.route.allowance.storageExcess
    if (excess === null) return null
    const { multi_project, reading_paths } = this.route.supervisor.definition.template
    return multi_project || isReading(reading_paths, path) ? null : excess
  }
}
