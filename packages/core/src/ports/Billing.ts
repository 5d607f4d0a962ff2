import { Context, type Effect, Schema } from "effect"

export class BillingError extends Schema.TaggedError<BillingError>()("BillingError", {
  /** `Forged` is for a webhook whose signature does not hold, and `NotFound` for a customer that the provider lacks. */
  reason: Schema.Literals(["Forged", "NotFound", "Failed"]),
  /** For the operator's log. It holds no key. */
  message: Schema.String,
}) {}

export const SubscriptionStatus = Schema.Literals([
  "active",
  "trialing",
  "past_due",
  "unpaid",
  "paused",
  "incomplete",
  "ended",
])
export type SubscriptionStatus = typeof SubscriptionStatus.Type

/** A plan as it is sold: by the seat and the month. */
export interface Offer {
  readonly plan: string
  readonly seatPriceCents: number
  readonly currency: string
}

/** Times are in epoch milliseconds. */
export interface ProviderSubscription {
  /** Whatever the adapter needs to change it. */
  readonly id: string
  readonly plan: string
  readonly status: SubscriptionStatus
  readonly seats: number
  readonly createdAt: number
  readonly periodStart: number
  readonly periodEnd: number
  readonly cancelsAt: number | null
}

export interface Customer {
  readonly isDeleted: boolean
  readonly hasCard: boolean
  /** Those to Roost's plans, ended ones included. */
  readonly subscriptions: ReadonlyArray<ProviderSubscription>
}

type Call<A = void> = Effect.Effect<A, BillingError>

/** Who takes payments. A hub without it has billing off. It translates: which plan an org gets is for core to say. */
export class Billing extends Context.Service<
  Billing,
  {
    readonly name: string
    /** Calls with the same `key` give the same customer. */
    readonly createCustomer: (
      org: { readonly id: string; readonly name: string },
      email: string | null,
      key: string,
    ) => Call<string>
    /** As it is now, never from a cache or an event. */
    readonly readCustomer: (customerId: string) => Call<Customer>
    /** Gives the page at which to subscribe, or with no order to leave a card. The customer's earlier pages stop working. */
    readonly checkout: (
      customerId: string,
      order: (Offer & { readonly seats: number }) | null,
      returnUrl: string,
    ) => Call<string>
    readonly closeCheckouts: (customerId: string) => Call
    readonly portal: (customerId: string, returnUrl: string) => Call<string>
    readonly change: (subscriptionId: string, to: { readonly seats: number; readonly offer?: Offer }) => Call
    /** Verifies a webhook, and gives the customer that it is about, if any. */
    readonly readWebhook: (body: Uint8Array, headers: Readonly<Record<string, string>>) => Call<string | null>
  }
>()("@roosthub/core/Billing") {}
