import { Context, DateTime, Effect, Layer, Option } from "effect"
import { Audit, ofOrg } from "../audit/Audit.ts"
import { Conflict, InvalidInput, NotFound, Unavailable } from "../Errors.ts"
import { standInDomain, type User } from "../identity/User.ts"
import type { Org } from "../orgs/Org.ts"
import { Billing, type BillingError, type Offer } from "../ports/Billing.ts"
import { makeQuotaStore } from "../quotas/QuotaStore.ts"
import { CurrentRequirements, UpgradePage } from "../quotas/Requirements.ts"
import { makeThrottle } from "../signIn/Throttle.ts"
import { makeBillingStore } from "./BillingStore.ts"
import { isPaidFor, leading } from "./entitlement.ts"
import type { OrgBilling } from "./OrgBilling.ts"
import { makeSyncAccount } from "./syncAccount.ts"

/** The provider limits the calls of all orgs together. */
const callsOfOrg = { limit: 60, minutes: 10 }

/** The provider's own words are for the operator. */
const unavailable = ({ message }: BillingError): Effect.Effect<never, Unavailable> =>
  Effect.andThen(
    Effect.logError(`A call to the payment provider failed: ${message}`),
    new Unavailable({
      code: "billing_failed",
      message: "The payment provider did not take the call. Try again shortly.",
    }),
  )

const make = Effect.gen(function* () {
  const port = Option.getOrUndefined(yield* Effect.serviceOption(Billing))
  const store = yield* makeBillingStore
  const quotas = yield* makeQuotaStore
  const sync = yield* makeSyncAccount
  const throttle = yield* makeThrottle
  const requirements = yield* CurrentRequirements
  const upgradePage = yield* UpgradePage
  const audit = yield* Audit

  const provider: Effect.Effect<Billing["Service"], Conflict> =
    port === undefined
      ? Effect.fail(
          new Conflict({
            code: "billing_off",
            message: "Billing is off on this hub. Its operator sets each org's plan.",
          }),
        )
      : Effect.succeed(port)

  const providerFor = ({ id }: Org) => Effect.tap(provider, throttle.count(`billing:${id}`, callsOfOrg))

  const get = Effect.fnUntraced(function* ({ id }: Org) {
    const { plan, has_card, is_on_default } = (yield* quotas.ofOrg(id)) ?? (yield* NotFound.of("org"))
    const account = yield* store.find(id)
    const billing: OrgBilling = {
      is_enabled: port !== undefined,
      plan,
      seats: yield* store.countSeats(id),
      has_card,
      needs_card: requirements.card && is_on_default && !has_card,
      has_portal: port !== undefined && account !== undefined,
      subscription: account?.subscription ?? null,
    }
    return billing
  })

  const offerOf = Effect.fnUntraced(function* (name: string) {
    const plans = (yield* quotas.listPlans).flatMap(
      ({ name: plan, seat_price_cents: seatPriceCents, currency }): Array<Offer> =>
        seatPriceCents === null ? [] : [{ plan, seatPriceCents, currency }],
    )
    const problem = `must be a plan that is for sale: ${plans.map(({ plan }) => plan).join(", ") || "there is none"}`
    return plans.find(({ plan }) => plan === name) ?? (yield* InvalidInput.field("plan", problem))
  })

  /** Gives the org's customer as it is now, and makes one if there is none. */
  const ensureCustomer = Effect.fnUntraced(function* (billing: Billing["Service"], org: Org, user: User) {
    const former = (yield* store.find(org.id))?.customer_id
    const customer = yield* Effect.catchIf(
      sync(billing, org.id),
      (error) => error._tag === "BillingError" && error.reason === "NotFound",
      () => Effect.undefined,
    )
    if (former !== undefined && customer?.isDeleted === false)
      return { id: former, lead: leading(customer.subscriptions) }
    const made = yield* billing.createCustomer(
      org,
      user.email.endsWith(standInDomain) ? null : user.email,
      `${org.id}:${user.id}:${former ?? ""}`,
    )
    yield* store.link(org.id, made, former, yield* DateTime.now)
    return { id: (yield* store.find(org.id))?.customer_id ?? made, lead: undefined }
  })

  const checkout = Effect.fn("Subscriptions.checkout")(
    function* (org: Org, user: User, plan: string | undefined) {
      const billing = yield* providerFor(org)
      const offer = plan === undefined ? null : yield* offerOf(plan)
      const { id, lead } = yield* ensureCustomer(billing, org, user)
      if (offer !== null && lead !== undefined && lead.status !== "ended") {
        const remedy = isPaidFor(lead.status) ? "Change its plan instead." : "Pay or cancel it in the billing portal."
        return yield* new Conflict({ code: "subscription_exists", message: `The org has a subscription. ${remedy}` })
      }
      const url = yield* billing.checkout(
        id,
        offer && { ...offer, seats: yield* store.countSeats(org.id) },
        upgradePage(org.id) ?? "",
      )
      yield* audit.record("billing.checkout_opened", ofOrg(org, org.slug), { plan: plan ?? null })
      return { url }
    },
    Effect.catchTag("BillingError", unavailable),
  )

  const portal = Effect.fn("Subscriptions.portal")(
    function* (org: Org, user: User) {
      const billing = yield* providerFor(org)
      const { id } = yield* ensureCustomer(billing, org, user)
      const url = yield* billing.portal(id, upgradePage(org.id) ?? "")
      yield* audit.record("billing.portal_opened", ofOrg(org, org.slug))
      return { url }
    },
    Effect.catchTag("BillingError", unavailable),
  )

  const changePlan = Effect.fn("Subscriptions.changePlan")(
    function* (org: Org, plan: string) {
      const billing = yield* providerFor(org)
      const offer = yield* offerOf(plan)
      const lead = leading((yield* sync(billing, org.id))?.subscriptions ?? [])
      if (lead === undefined || !isPaidFor(lead.status))
        return yield* new Conflict({
          code: "no_subscription",
          message: "The org has no paid subscription. Use the checkout.",
        })
      if (lead.plan !== plan) yield* billing.change(lead.id, { seats: yield* store.countSeats(org.id), offer })
      yield* sync(billing, org.id)
      return yield* get(org)
    },
    Effect.catchTag("BillingError", unavailable),
  )

  /** For someone who is back from the provider before its webhook. */
  const refresh = Effect.fn("Subscriptions.refresh")(
    function* (org: Org) {
      yield* sync(yield* providerFor(org), org.id)
      return yield* get(org)
    },
    Effect.catchTag("BillingError", unavailable),
  )

  /** A failure is answered as one, so that the provider sends the event again. */
  const receive = Effect.fn("Subscriptions.receive")(
    function* (body: Uint8Array, headers: Readonly<Record<string, string>>) {
      const billing = yield* provider
      const customerId = yield* Effect.mapError(
        billing.readWebhook(body, headers),
        () => new InvalidInput({ code: "invalid_signature", message: "The signature is missing, wrong or too old." }),
      )
      const account = customerId === null ? undefined : yield* store.findByCustomer(customerId)
      if (account !== undefined) yield* sync(billing, account.org_id)
    },
    Effect.catchTag("BillingError", unavailable),
  )

  /** A deleted org's subscription would go on being charged. */
  const expectNone = Effect.fnUntraced(
    function* (org: Org) {
      const account = yield* store.find(org.id)
      if (account === undefined) return
      if (port !== undefined) yield* Effect.andThen(port.closeCheckouts(account.customer_id), sync(port, org.id))
      const last = (yield* store.find(org.id))?.subscription ?? null
      if (last === null || last.status === "ended" || last.cancels_at !== null) return
      const message = "The org has a subscription. Cancel it in the billing portal first."
      return yield* new Conflict({ code: "subscription_exists", message })
    },
    Effect.catchTag("BillingError", (error) => (error.reason === "NotFound" ? Effect.void : unavailable(error))),
  )

  return { providerName: port?.name ?? null, get, checkout, portal, changePlan, refresh, receive, expectNone, sync }
})

/** What an org pays for. Without the `Billing` port it can only be read. */
export class Subscriptions extends Context.Service<Subscriptions, Effect.Success<typeof make>>()(
  "@roosthub/core/Subscriptions",
) {
  static readonly layer = Layer.effect(Subscriptions, make)
}
