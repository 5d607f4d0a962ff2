import { Schema } from "effect"
import { SubscriptionStatus } from "../ports/Billing.ts"
import { Slug } from "../slug.ts"

export const Subscription = Schema.Struct({
  plan: Schema.String,
  status: SubscriptionStatus,
  seats: Schema.Int,
  renews_at: Schema.DateTimeUtc,
  cancels_at: Schema.NullOr(Schema.DateTimeUtc),
})
export type Subscription = typeof Subscription.Type

export const OrgBilling = Schema.Struct({
  is_enabled: Schema.Boolean,
  plan: Schema.String,
  /** The org's members. */
  seats: Schema.Int,
  has_card: Schema.Boolean,
  /** Whether the org has to leave a card before it can add a project or a sandbox. */
  needs_card: Schema.Boolean,
  has_portal: Schema.Boolean,
  subscription: Schema.NullOr(Subscription),
}).annotate({ identifier: "OrgBilling" })
export type OrgBilling = typeof OrgBilling.Type

/** With no plan, the page only takes a card. */
export const CheckoutRequest = Schema.Struct({ plan: Schema.optionalKey(Slug) })
