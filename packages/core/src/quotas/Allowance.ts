import type { ProjectLimits } from "./Quota.ts"
import { tighter } from "./resolve.ts"
import { type Account, Tally } from "./Tally.ts"
import { TokenBucket } from "./TokenBucket.ts"

/** A limit that a request would pass. */
export interface Excess {
  readonly name:
    | "requests_per_second"
    | "connections"
    | "calls_per_month"
    | "egress_bytes_per_month"
    | "storage_bytes"
    | "awake_instances"
  readonly limit: number
  /** Whether it is the limit of the whole org. */
  readonly isOrgs: boolean
  readonly retryAfterSeconds: number
}

const hourMillis = 3_600_000

type Totals = Pick<ProjectLimits, "calls_per_month" | "egress_bytes_per_month">

const monthlyExcess = (limits: Totals, tally: Tally, isOrgs: boolean, now: number): Excess | null => {
  const { calls_per_month: calls, egress_bytes_per_month: egress } = limits
  const isOverCalls = calls !== null && tally.calls >= calls
  if (!isOverCalls && (egress === null || tally.egressBytes < egress)) return null
  const retryAfterSeconds = Math.ceil((tally.resetsAt - now) / 1000)
  return isOverCalls
    ? { name: "calls_per_month", limit: calls, isOrgs, retryAfterSeconds }
    : { name: "egress_bytes_per_month", limit: egress ?? 0, isOrgs, retryAfterSeconds }
}

/** The margin lets an ordinary answer that crosses the limit finish. */
const isFarPast = ({ egress_bytes_per_month: limit }: Totals, { egressBytes }: Tally): boolean =>
  limit !== null && egressBytes > limit + Math.max(limit / 10, 1_000_000)

/** Holds one project's traffic to its limits and its org's. All of it is synchronous. */
export class Allowance {
  readonly tally = new Tally()
  limits: ProjectLimits
  account: Account
  /** Open requests and WebSockets. */
  connections = 0
  private bucket: TokenBucket | null = null
  /** When each mail of the last hour was sent, oldest first. */
  private mailTimes: Array<number> | null = null

  constructor(limits: ProjectLimits, account: Account) {
    this.limits = limits
    this.account = account
  }

  /** Counts a call and its connection, unless that would pass a limit. `close` must follow. */
  open(now: number): Excess | null {
    const { limits, account, tally } = this
    const excess =
      monthlyExcess(limits, tally.at(now, account.billingPeriod), false, now) ??
      monthlyExcess(account.limits, account.tally.at(now, account.billingPeriod), true, now) ??
      this.momentaryExcess(now)
    if (excess !== null) return excess
    this.connections++
    // Counted now and not when it is served, or a crowd that waits for a wake would all pass.
    tally.calls++
    account.tally.calls++
    return null
  }

  /** A call that never reached the backend is given back. */
  close(wasServed: boolean): void {
    this.connections--
    if (wasServed) return
    for (const tally of [this.tally, this.account.tally]) tally.calls = Math.max(0, tally.calls - 1)
  }

  mailsLeft(now: number): number {
    while ((this.mailTimes?.[0] ?? Infinity) <= now - hourMillis) this.mailTimes?.shift()
    return Math.max(0, (this.limits.mails_per_hour ?? Infinity) - (this.mailTimes?.length ?? 0))
  }

  /** Counts a mail for each of its recipients, unless that would pass the limit. */
  takeMail(now: number, recipients = 1): boolean {
    if (this.mailsLeft(now) < recipients) return false
    const times = (this.mailTimes ??= [])
    times.push(...Array.from({ length: recipients }, () => now))
    return true
  }

  egressExcess(now: number): Excess | null {
    const { limits, account, tally } = this
    const of = ({ egress_bytes_per_month }: Totals, used: Tally, isOrgs: boolean): Excess | null =>
      monthlyExcess({ egress_bytes_per_month, calls_per_month: null }, used.at(now, account.billingPeriod), isOrgs, now)
    return of(limits, tally, false) ?? of(account.limits, account.tally, true)
  }

  addEgress(bytes: number): void {
    this.tally.egressBytes += bytes
    this.account.tally.egressBytes += bytes
  }

  /** Whether even open streams and sockets are to end. */
  get isFarPastEgress(): boolean {
    return isFarPast(this.limits, this.tally) || isFarPast(this.account.limits, this.account.tally)
  }

  /** How large the volume may be, given what the org's other projects have. */
  get storageLimit(): number | null {
    const { limits, tally } = this.account
    const left =
      limits.storage_bytes === null
        ? null
        : Math.max(0, limits.storage_bytes - tally.storageBytes + this.tally.storageBytes)
    return tighter(this.limits.storage_bytes, left)
  }

  get storageExcess(): Excess | null {
    const limit = this.storageLimit
    if (limit === null || this.tally.storageBytes < limit) return null
    const isOrgs = limit !== this.limits.storage_bytes
    return {
      name: "storage_bytes",
      limit: (isOrgs ? this.account.limits.storage_bytes : null) ?? limit,
      isOrgs,
      retryAfterSeconds: 60,
    }
  }

  setStorage(bytes: number): void {
    this.account.tally.storageBytes += bytes - this.tally.storageBytes
    this.tally.storageBytes = bytes
  }

  /** The project's data goes with it. What it has used this month stays with the org that had it. */
  moveTo(account: Account): void {
    this.account.tally.storageBytes -= this.tally.storageBytes
    account.tally.storageBytes += this.tally.storageBytes
    this.account = account
  }

  private momentaryExcess(now: number): Excess | null {
    const { connections, requests_per_second: perSecond } = this.limits
    if (connections !== null && this.connections >= connections)
      return { name: "connections", limit: connections, isOrgs: false, retryAfterSeconds: 1 }
    if (perSecond === null) return null
    if (this.bucket?.perSecond !== perSecond) this.bucket = new TokenBucket(perSecond)
    return this.bucket.take(now)
      ? null
      : { name: "requests_per_second", limit: perSecond, isOrgs: false, retryAfterSeconds: 1 }
  }
}
