import { CheckoutRequest, OrgBilling, Slug } from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { orgParams as params, summary } from "./shapes.ts"

const Link = Schema.Struct({ url: Schema.String })

export const BillingGroup = HttpApiGroup.make("billing")
  .add(
    HttpApiEndpoint.get("get", "/orgs/:org_id/billing", { params, success: OrgBilling, error: guarded }).annotateMerge(
      summary("Get an org's plan, seats and subscription"),
    ),
    HttpApiEndpoint.post("checkout", "/orgs/:org_id/billing/checkout", {
      params,
      payload: CheckoutRequest,
      success: Link,
      error: changing,
    }).annotateMerge(summary("Get the page at which to subscribe to a plan, or with no plan to leave a card")),
    HttpApiEndpoint.post("portal", "/orgs/:org_id/billing/portal", {
      params,
      success: Link,
      error: changing,
    }).annotateMerge(summary("Get the page for cards, invoices and cancelling")),
    HttpApiEndpoint.post("changePlan", "/orgs/:org_id/billing/plan", {
      params,
      payload: Schema.Struct({ plan: Slug }),
      success: OrgBilling,
      error: changing,
    }).annotateMerge(summary("Move a subscription to another plan, prorated")),
    HttpApiEndpoint.post("refresh", "/orgs/:org_id/billing/refresh", {
      params,
      success: OrgBilling,
      error: changing,
    }).annotateMerge(summary("Read the subscription from the payment provider now")),
  )
  .middleware(Authentication)
