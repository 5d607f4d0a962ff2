import { type Period, periodOf } from "./periods.ts"
import { type Limits, defaultLimits } from "./Quota.ts"

/** What a project or an org has used, in memory, so that checking a quota takes no query. */
export class Tally {
  calls = 0
  egressBytes = 0
  storageBytes = 0
  /** When the month that `calls` and `egressBytes` count ends. */
  resetsAt = 0

  private beganAt = 0
  private billed: Period | null = null

  /** Begins a new month if the last is over, or if the org's billing has begun one. */
  at(now: number, billed: Period | null): this {
    if (now < this.resetsAt && billed === this.billed) return this
    const { start, end } = periodOf(billed, now)
    if (start !== this.beganAt) this.calls = this.egressBytes = 0
    this.billed = billed
    this.beganAt = start
    this.resetsAt = end
    return this
  }
}

/** What an org's routes share. */
export class Account {
  readonly tally = new Tally()
  limits: Limits = defaultLimits
  billingPeriod: Period | null = null
}
