import { Context, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, NotFound } from "../Errors.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { transaction } from "../store/query.ts"
import { makeSettingStore } from "../store/SettingStore.ts"
import { defaultLimits, type NewPlan, type Plan, type PlanChanges } from "./Quota.ts"
import { defaultPlanSetting, makeQuotaStore, type PlanRow } from "./QuotaStore.ts"

/** A preset's plans. They are stored on its first run, and are the operator's to change from then on. */
export interface FirstPlans {
  /** New orgs get it. */
  readonly free: NewPlan
  readonly paid: ReadonlyArray<NewPlan>
}

const withChanges = (row: PlanRow, changes: PlanChanges): PlanRow => {
  const { seat_price_cents = row.seat_price_cents, currency = row.currency, ...limits } = changes
  return { name: row.name, seat_price_cents, currency, limits: { ...row.limits, ...limits } }
}

const rowOf = ({ name, ...fields }: NewPlan): PlanRow =>
  withChanges({ name, seat_price_cents: null, currency: "usd", limits: {} }, fields)

const make = Effect.fnUntraced(function* (first: FirstPlans | undefined) {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeQuotaStore
  const settings = yield* makeSettingStore
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const storeFirst = Effect.fnUntraced(function* ({ free, paid }: FirstPlans) {
    if (yield* settings.claim(defaultPlanSetting, free.name))
      for (const plan of [free, ...paid]) yield* store.insertPlan(rowOf(plan))
  })
  if (first !== undefined) yield* transaction(sql, storeFirst(first))

  const present = ({ limits, ...row }: PlanRow, defaultName: string): Plan => ({
    ...row,
    is_default: row.name === defaultName,
    ...defaultLimits,
    ...limits,
  })

  const list = Effect.zipWith(store.listPlans, store.defaultPlan, (rows, defaultName) =>
    rows.map((row) => present(row, defaultName)),
  )

  const create = Effect.fn("Plans.create")(
    function* (plan: NewPlan) {
      const { name, ...fields } = plan
      if (!(yield* store.insertPlan(rowOf(plan))))
        return yield* new Conflict({ code: "name_taken", message: `There is a plan named "${name}" already.` })
      yield* audit.record("plan.created", ofPlatform(name), fields)
      return present(rowOf(plan), yield* store.defaultPlan)
    },
    (effect) => transaction(sql, effect),
  )

  /** Its limits apply to the plan's orgs at once. A new price is for new subscriptions. */
  const update = Effect.fn("Plans.update")(
    function* (name: string, changes: PlanChanges) {
      const row = withChanges((yield* store.lockPlan(name)) ?? (yield* NotFound.of("plan")), changes)
      yield* store.setPlan(row)
      yield* audit.record("plan.updated", ofPlatform(name), changes)
      return present(row, yield* store.defaultPlan)
    },
    (effect) => Effect.ensuring(transaction(sql, effect), feed.publish({ _tag: "Everything" })),
    Effect.uninterruptible,
  )

  const remove = Effect.fn("Plans.remove")(
    function* (name: string) {
      const { seat_price_cents } = (yield* store.lockPlan(name)) ?? (yield* NotFound.of("plan"))
      if (seat_price_cents !== null)
        return yield* new Conflict({
          code: "plan_in_use",
          message:
            "The plan is for sale, so someone may be paying for it now. Remove its price first, and delete it a day later.",
        })
      const isDefault = name === (yield* store.defaultPlan)
      if (!isDefault && (yield* store.removePlanIfUnused(name)))
        return yield* audit.record("plan.deleted", ofPlatform(name))
      const message = isDefault
        ? "New orgs get this plan, so it stays."
        : "Orgs are on this plan, or subscribe to it. Move them to another first."
      return yield* new Conflict({ code: "plan_in_use", message })
    },
    (effect) => transaction(sql, effect),
  )

  return { list, create, update, remove }
})

/** Named sets of limits, which may have a price. Every org is on one. */
export class Plans extends Context.Service<Plans, Effect.Success<ReturnType<typeof make>>>()("@roosthub/core/Plans") {
  static readonly layer = (first?: FirstPlans) => Layer.effect(Plans, make(first))
}
