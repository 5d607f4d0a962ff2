import type { DomainPattern } from "../domains/pattern.ts"
import type { Supervisor } from "../lifecycle/Supervisor.ts"
import type { Refusal, Run, Tenant } from "../lifecycle/Tenant.ts"
import type { Passive } from "../projects/Project.ts"
import { Allowance } from "../quotas/Allowance.ts"
import type { Period } from "../quotas/periods.ts"
import type { Limits, ProjectLimits } from "../quotas/Quota.ts"
import type { Account } from "../quotas/Tally.ts"

export interface RouteSettings {
  readonly projectId: string
  readonly slug: string
  readonly idleTimeoutSeconds: number
  readonly keepAlive: boolean
  /** When the last of the project's holds ends, in epoch milliseconds, or 0. */
  readonly heldUntil: number
  /** `null` when no request is passive. */
  readonly passive: Passive | null
  readonly orgId: string
  readonly orgSlug: string
  readonly limits: ProjectLimits
  readonly orgLimits: Limits
  readonly billingPeriod: Period | null
  readonly isBlocked: boolean
  /** The value of `X-Roost-Project`, for a multi-project template. */
  readonly projectHeader: string | null
  /** Old slugs, which redirect to the present one. */
  readonly retiredSlugs: ReadonlyArray<string>
  /** Its verified custom domains. */
  readonly domains: ReadonlyArray<DomainPattern>
  /** A project that is being deleted takes the hub's own calls and no others. */
  readonly isPublic: boolean
  /** An operation has the volume to itself. */
  readonly isFenced: boolean
  readonly isArchived: boolean
}

/** A held request. Exactly one of the two is called, once, unless it is withdrawn first. */
export interface Waiter {
  /** The request has been counted in, and must `leave`. */
  admit(run: Run): void
  refuse(refusal: Refusal): void
}

/** What all routes share: the bounds on held requests, their count, and who brings archived projects back. */
export interface HeldRequests {
  readonly maxPerProject: number
  readonly maxInAll: number
  count: number
  onArchiveWanted: (route: Route) => void
}

export const projectDeleted: Refusal = { code: "project_deleted", reason: "has been deleted.", retryAfterSeconds: 0 }

export const orgBlocked: Refusal = {
  code: "org_blocked",
  reason: "belongs to an org that is blocked.",
  retryAfterSeconds: 0,
}

const queueFull: Refusal = { code: "queue_full", reason: "has too many requests waiting.", retryAfterSeconds: 1 }

/** The one gate through which a project's requests reach its instance. All of it is synchronous. */
export class Route implements Tenant {
  supervisor: Supervisor
  settings: RouteSettings
  readonly allowance: Allowance
  lastActive = 0
  /** Since when it has been awake without that being counted, or 0. */
  awakeFrom = 0
  /** Grows with everything that may have changed the project's data. */
  changes = 0

  private readonly heldRequests: HeldRequests
  private held: Set<Waiter> | null = null
  private inFlight = 0
  private isAdmitting = false
  private closings = 0
  /** This route's share of the supervisor's counts, which goes with it when the project moves. */
  private active = 0
  private passive = 0

  constructor(settings: RouteSettings, supervisor: Supervisor, heldRequests: HeldRequests, account: Account) {
    this.allowance = new Allowance(settings.limits, account)
    this.settings = settings
    this.supervisor = supervisor
    this.heldRequests = heldRequests
  }

  get idleMillis(): number {
    return this.settings.idleTimeoutSeconds * 1000
  }

  get keepAlive(): boolean {
    return this.settings.keepAlive && !this.isClosed
  }

  get heldUntil(): number {
    return this.isClosed ? 0 : this.settings.heldUntil
  }

  get isClosed(): boolean {
    return this.closings > 0 || this.settings.isFenced || this.settings.isArchived || this.settings.isBlocked
  }

  get hasHeld(): boolean {
    return this.held !== null && !this.isClosed
  }

  /** Whether a request, a hold or `keep_alive` is waiting for the project, closed or not. */
  get isWanted(): boolean {
    return this.held !== null || this.isPinned
  }

  /** Whether a request is at the backend. Open sockets do not count. */
  get isBusy(): boolean {
    return this.inFlight > 0
  }

  get isInUse(): boolean {
    return this.active > 0 || this.isWanted
  }

  private get isPinned(): boolean {
    return this.settings.keepAlive || this.settings.heldUntil > this.supervisor.now()
  }

  /** Holds new requests until the function that it returns is called. */
  close(): () => void {
    this.closings++
    return () => {
      this.closings--
      this.admitHeld()
      this.wakeIfWanted()
    }
  }

  wakeIfWanted(): void {
    if (!this.isWanted) return
    if (this.settings.isBlocked) return this.refuseHeld(orgBlocked)
    if (!this.supervisor.isOwn) return this.refuseHeld(this.supervisor.whyNotHere)
    if (this.settings.isArchived) return this.heldRequests.onArchiveWanted(this)
    const refusal = this.isClosed ? null : this.supervisor.wake()
    if (refusal !== null) this.refuseHeld(refusal)
  }

  /** Makes the project a tenant of an instance, and of no other. */
  moveTo(supervisor: Supervisor): void {
    supervisor.tenants.add(this)
    const previous = this.supervisor
    if (previous === supervisor) return
    previous.tenants.delete(this)
    previous.active -= this.active
    previous.passive -= this.passive
    previous.notify()
    supervisor.active += this.active
    supervisor.passive += this.passive
    this.supervisor = supervisor
  }

  /** Admits a request at once if the instance is running and has room. Otherwise holds it and wakes the instance. */
  enter(waiter: Waiter): void {
    const run = this.supervisor.serving
    if (run !== null && this.held === null && this.hasRoom()) {
      this.countIn()
      waiter.admit(run)
    } else {
      this.hold(waiter)
    }
  }

  /** Ends an admitted request. */
  leave(): void {
    this.countOut()
    this.freePlace()
  }

  /** Admits a passive request if that takes no wake and no wait. It must then `leavePassively`. */
  enterPassively(): Run | null {
    const run = this.supervisor.serving
    if (run === null || this.held !== null || !this.hasRoom()) return null
    this.inFlight++
    this.changes++
    this.passive++
    this.supervisor.passive++
    return run
  }

  leavePassively(): void {
    this.countOutPassively()
    this.freePlace()
  }

  /** Turns an admitted request into an open socket, which no longer counts as in flight. Call the result as it closes. */
  upgrade(isPassive: boolean): () => void {
    this.freePlace()
    return () => (isPassive ? this.countOutPassively() : this.countOut())
  }

  /** Takes back a held request. The wake that it caused goes on. */
  withdraw(waiter: Waiter): void {
    if (this.held?.delete(waiter) !== true) return
    this.heldRequests.count--
    if (this.held.size === 0) this.held = null
  }

  admitHeld(): void {
    // A request that ends as soon as it is admitted comes back here. The loop below goes on for it.
    if (this.isAdmitting) return
    this.isAdmitting = true
    try {
      while (this.held !== null && this.supervisor.serving !== null && this.hasRoom()) {
        const [waiter] = this.held
        if (waiter === undefined) return
        this.withdraw(waiter)
        this.countIn()
        waiter.admit(this.supervisor.serving)
      }
    } finally {
      this.isAdmitting = false
    }
  }

  refuseHeld(refusal: Refusal): void {
    for (const waiter of this.held ?? []) {
      this.withdraw(waiter)
      waiter.refuse(refusal)
    }
  }

  private hasRoom(): boolean {
    const { concurrency } = this.settings.limits
    return (concurrency === null || this.inFlight < concurrency) && !this.isClosed && this.supervisor.isOwn
  }

  private countIn(): void {
    this.inFlight++
    this.changes++
    this.awakeFrom ||= this.supervisor.now()
    this.active++
    this.supervisor.active++
  }

  private countOut(): void {
    this.active--
    this.supervisor.active--
    this.lastActive = this.supervisor.now()
  }

  private countOutPassively(): void {
    this.passive--
    this.supervisor.passive--
  }

  private freePlace(): void {
    this.inFlight--
    if (this.held !== null) this.admitHeld()
  }

  private hold(waiter: Waiter): void {
    const limits = this.heldRequests
    if ((this.held?.size ?? 0) >= limits.maxPerProject || limits.count >= limits.maxInAll)
      return waiter.refuse(queueFull)
    this.held ??= new Set()
    this.held.add(waiter)
    limits.count++
    this.lastActive = this.supervisor.now()
    this.wakeIfWanted()
  }
}
