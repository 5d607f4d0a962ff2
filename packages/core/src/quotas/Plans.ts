import { Context, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, NotFound } from "../Errors.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { transaction } from "../store/query.ts"
import { defaultPlan, type NewPlan, type Overrides, type Plan, defaultLimits } from "./Quota.ts"
import { makeQuotaStore } from "./QuotaStore.ts"

const present = (name: string, limits: Overrides): Plan => ({ name, ...defaultLimits, ...limits })

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeQuotaStore
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const list = Effect.map(store.listPlans, (rows) => rows.map(({ name, limits }) => present(name, limits)))

  const create = Effect.fn("Plans.create")(
    function* ({ name, ...limits }: NewPlan) {
      if (!(yield* store.insertPlan(name, limits)))
        return yield* new Conflict({ code: "name_taken", message: `There is a plan named "${name}" already.` })
      yield* audit.record("plan.created", ofPlatform(name), limits)
      return present(name, limits)
    },
    (effect) => transaction(sql, effect),
  )

  /** It applies to the plan's orgs at once. */
  const update = Effect.fn("Plans.update")(
    function* (name: string, changes: Overrides) {
      const limits = { ...((yield* store.lockPlan(name)) ?? (yield* NotFound.of("plan"))).limits, ...changes }
      yield* store.setPlan(name, limits)
      yield* audit.record("plan.updated", ofPlatform(name), changes)
      return present(name, limits)
    },
    (effect) => Effect.ensuring(transaction(sql, effect), feed.publish({ _tag: "Everything" })),
    Effect.uninterruptible,
  )

  const remove = Effect.fn("Plans.remove")(
    function* (name: string) {
      if ((yield* store.lockPlan(name)) === undefined) return yield* NotFound.of("plan")
      if (name !== defaultPlan && (yield* store.removePlanIfUnused(name)))
        return yield* audit.record("plan.deleted", ofPlatform(name))
      const message =
        name === defaultPlan
          ? "New orgs get this plan, so it stays."
          : "Orgs are on this plan. Move them to another first."
      return yield* new Conflict({ code: "plan_in_use", message })
    },
    (effect) => transaction(sql, effect),
  )

  return { list, create, update, remove }
})

/** Named sets of limits. Every org is on one. */
export class Plans extends Context.Service<Plans, Effect.Success<typeof make>>()("@roosthub/core/Plans") {
  static readonly layer = Layer.effect(Plans, make)
}
