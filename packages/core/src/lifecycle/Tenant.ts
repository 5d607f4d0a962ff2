import type { Endpoint } from "../ports/Orchestrator.ts"
import type { Excess } from "../quotas/Allowance.ts"
import type { Template } from "../templates/Template.ts"

/** One start of an instance: where it listens, and for how long that holds. */
export interface Run {
  readonly startId: string
  readonly endpoint: Endpoint
  /** The version that it was started from. */
  readonly template: Template
  /** Proves the hub to a multi-project instance. */
  readonly token: string | null
  /** `false` once the endpoint may lead to someone else. */
  readonly isAlive: () => boolean
  /** Aborted when the run is to get no more requests. */
  readonly ended: AbortController
}

/** Why a request will not reach its backend. */
export interface Refusal {
  readonly code:
    | "start_failed"
    | "crash_loop"
    | "queue_full"
    | "shutting_down"
    | "project_deleted"
    | "unarchive_failed"
    | "org_blocked"
    | "sandbox_stopped"
    | "awake_limit"
    /** The instance is not this hub's to serve. The proxy takes the request to the hub that it is. */
    | "elsewhere"
    | "hub_down"
    | "lease_lost"
    | "region_down"
  /** Follows the project's name, to the end of the message. */
  readonly reason: string
  readonly retryAfterSeconds: number
  /** Set if a quota is the reason. */
  readonly excess?: Excess
}

export const elsewhere: Refusal = {
  code: "elsewhere",
  reason: "is passing to another hub. Try again.",
  retryAfterSeconds: 1,
}

/** What a supervisor knows of each project that its instance serves. */
export interface Tenant {
  readonly idleMillis: number
  readonly keepAlive: boolean
  /** When the last of its holds ends, in epoch milliseconds. */
  readonly heldUntil: number
  /** When its last request ended, or 0 if it has had none since the instance woke. */
  lastActive: number
  /** Its volume is not to be opened. It then asks for nothing, whatever it holds or is set to. */
  readonly isClosed: boolean
  readonly hasHeld: boolean
  admitHeld(): void
  refuseHeld(refusal: Refusal): void
}

export const shuttingDown: Refusal = {
  code: "shutting_down",
  reason: "is not available, because the hub is shutting down.",
  retryAfterSeconds: 5,
}
