import type { ProviderSubscription } from "@roosthub/core"
import type Stripe from "stripe"

/** In a price's metadata. An operator who makes a price by hand, for the portal, names the plan there too. */
export const planKey = "roost_plan"

const statuses: Readonly<Record<string, ProviderSubscription["status"]>> = {
  active: "active",
  trialing: "trialing",
  past_due: "past_due",
  unpaid: "unpaid",
  paused: "paused",
  canceled: "ended",
  incomplete_expired: "ended",
}

/** Nothing for a subscription to something else that the account sells. Its id is its item's, which has the seats. */
export const fromStripe = (subscription: Stripe.Subscription): ReadonlyArray<ProviderSubscription> =>
  subscription.items.data.flatMap(({ id, price, quantity = 1, current_period_start, current_period_end }) => {
    const plan = price.metadata[planKey]
    if (plan === undefined) return []
    const cancelAt = subscription.cancel_at ?? (subscription.cancel_at_period_end ? current_period_end : null)
    return {
      id,
      plan,
      status: statuses[subscription.status] ?? "incomplete",
      seats: quantity,
      createdAt: subscription.created * 1000,
      periodStart: current_period_start * 1000,
      periodEnd: current_period_end * 1000,
      cancelsAt: cancelAt === null ? null : cancelAt * 1000,
    }
  })
