import { DateTime, Effect, Equal } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofOrg } from "../audit/Audit.ts"
import { KeyedLock } from "../KeyedLock.ts"
import { News } from "../news/News.ts"
import type { OrgId } from "../orgs/Org.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import type { Billing, Customer, ProviderSubscription } from "../ports/Billing.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeQuotaStore } from "../quotas/QuotaStore.ts"
import { transaction } from "../store/query.ts"
import { type AccountRow, makeBillingStore } from "./BillingStore.ts"
import { isPaidFor, leading, nextPlan } from "./entitlement.ts"
import type { Subscription } from "./OrgBilling.ts"

const present = ({ plan, status, seats, periodEnd, cancelsAt }: ProviderSubscription): Subscription => ({
  plan,
  status,
  seats,
  renews_at: DateTime.makeUnsafe(periodEnd),
  cancels_at: cancelsAt === null ? null : DateTime.makeUnsafe(cancelsAt),
})

/**
 * Makes the one function that changes an org by its billing. It reads the customer as the provider has it now, so an
 * event is only a reason to look, and neither the order of events nor their number matters.
 */
export const makeSyncAccount = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeBillingStore
  const quotas = yield* makeQuotaStore
  const orgs = yield* makeOrgStore
  const feed = yield* ChangeFeed
  const news = yield* News
  const audit = yield* Audit
  const locks = new KeyedLock()

  /** `true` if the org's routes have to hear of it. */
  const apply = Effect.fnUntraced(
    function* (account: AccountRow, { hasCard, subscriptions }: Customer) {
      const id = account.org_id
      yield* orgs.lock(id)
      const org = yield* quotas.ofOrg(id)
      const lead = leading(subscriptions)
      const paid = lead !== undefined && isPaidFor(lead.status) ? lead : undefined
      if (subscriptions.filter(({ status, cancelsAt }) => isPaidFor(status) && cancelsAt === null).length > 1)
        yield* Effect.logError(`The org ${id} pays for more than one subscription. Cancel and refund the older.`)
      const isKnown = paid === undefined || (yield* quotas.lockPlan(paid.plan)) !== undefined
      if (!isKnown)
        yield* Effect.logError(`The org ${id} pays for the plan "${paid.plan}", which this hub does not have.`)
      const buys = isKnown ? (paid?.plan ?? null) : account.plan
      const open_plan = lead === undefined || lead.status === "ended" ? null : lead.plan
      const subscription = lead === undefined ? null : present(lead)
      if (
        org === undefined ||
        !(yield* store.finishReading(account, { plan: buys, open_plan, subscription, seats: paid?.seats ?? null }))
      )
        return false

      const plan = nextPlan({ present: org.plan, bought: account.plan, buys, free: yield* quotas.defaultPlan })
      const period = paid === undefined ? org.billing_period : { start: paid.periodStart, end: paid.periodEnd }
      if (!Equal.equals(subscription, account.subscription) || hasCard !== org.has_card) news.publish("change", id)
      if (plan === org.plan && hasCard === org.has_card && Equal.equals(period, org.billing_period)) return false
      yield* store.setOfOrg(id, plan, hasCard, period)
      if (plan !== org.plan)
        yield* audit.record("billing.plan_changed", ofOrg({ id }, plan), {
          from: org.plan,
          status: lead?.status ?? null,
        })
      return true
    },
    (effect) => transaction(sql, effect),
  )

  const read = Effect.fnUntraced(function* (billing: Billing["Service"], orgId: OrgId) {
    const account = yield* store.beginReading(orgId, yield* DateTime.now)
    if (account === undefined) return undefined
    const customer = yield* billing.readCustomer(account.customer_id)
    yield* Effect.uninterruptible(
      Effect.flatMap(apply(account, customer), (hasChanged) =>
        hasChanged ? feed.publish({ _tag: "Org", id: orgId }) : Effect.void,
      ),
    )
    return customer
  })

  /** Gives the customer, if the org has one. */
  return (billing: Billing["Service"], orgId: OrgId) => locks.around(orgId, read(billing, orgId))
})
