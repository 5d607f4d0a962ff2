import type { ProviderSubscription, SubscriptionStatus } from "../ports/Billing.ts"

/** `past_due` is a failed payment that the provider is still retrying. */
export const isPaidFor = (status: SubscriptionStatus): boolean =>
  status === "active" || status === "trialing" || status === "past_due"

const rankOf = ({ status }: ProviderSubscription): number => (isPaidFor(status) ? 0 : status === "ended" ? 2 : 1)

/** The one that counts: paid for before open before ended, and then the newest. */
export const leading = (all: ReadonlyArray<ProviderSubscription>): ProviderSubscription | undefined =>
  all.toSorted((a, b) => rankOf(a) - rankOf(b) || b.createdAt - a.createdAt || a.id.localeCompare(b.id))[0]

interface Plans {
  /** The org's. */
  readonly present: string
  /** What its subscription gave it when that was last read, and what it gives now. */
  readonly bought: string | null
  readonly buys: string | null
  readonly free: string
}

/** A plan that an operator has given stays until the subscription changes to another. */
export const nextPlan = ({ present, bought, buys, free }: Plans): string =>
  buys === bought ? present : (buys ?? (present === bought ? free : present))
