/** Who a statement runs for. */
export interface Caller {
  readonly role: string
  readonly userId: string | null
  readonly claims: unknown
  /** What `realtime.topic()` gives. */
  readonly topic?: string
  /** What `storage.operation()` gives. */
  readonly operation?: string
}

export const anonymous: Caller = { role: "anon", userId: null, claims: { role: "anon" } }

/** No policy holds for it. */
export const serviceRole: Caller = { role: "service_role", userId: null, claims: { role: "service_role" } }
