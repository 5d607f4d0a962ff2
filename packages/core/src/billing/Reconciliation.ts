import { DateTime, Effect, Latch, Layer, Option } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { logged } from "../hub/recurring.ts"
import { News } from "../news/News.ts"
import { Billing } from "../ports/Billing.ts"
import { type AccountRow, makeBillingStore } from "./BillingStore.ts"
import { isPaidFor, leading } from "./entitlement.ts"
import { Subscriptions } from "./Subscriptions.ts"

export const defaultReconcileSeconds = 3600
/** Keeps a pass over many customers well under the provider's rate. */
const betweenCustomers = "200 millis"

const reconcile = Effect.fnUntraced(function* (everySeconds: number) {
  const billing = Option.getOrUndefined(yield* Effect.serviceOption(Billing))
  if (billing === undefined) return
  const store = yield* makeBillingStore
  const { sync } = yield* Subscriptions
  const cluster = yield* Cluster

  const mend = Effect.fnUntraced(function* ({ org_id }: AccountRow) {
    const lead = leading((yield* sync(billing, org_id))?.subscriptions ?? [])
    const seats = yield* store.countSeats(org_id)
    if (lead === undefined || !isPaidFor(lead.status) || lead.seats === seats) return
    yield* billing.change(lead.id, { seats })
    yield* sync(billing, org_id)
  })

  /** `false` if any failed. */
  const mendAll = (accounts: ReadonlyArray<AccountRow>) =>
    Effect.map(
      Effect.forEach(accounts, (it) =>
        Effect.tap(logged(`Billing the org ${it.org_id}`, mend(it)), Effect.sleep(betweenCustomers)),
      ),
      (outcomes) => !outcomes.includes(false),
    )

  // Members come and go in many ways, and each is news. One query then finds the orgs whose seats are behind.
  const hasNews = yield* Latch.make(true)
  const news = yield* News
  news.onPublish((topic) => topic === "change" && hasNews.openUnsafe())
  const followMembers = Effect.gen(function* () {
    // The pause lets the transaction that made the news commit.
    yield* Effect.andThen(hasNews.await, Effect.sleep("1 second"))
    yield* hasNews.close
    if (yield* Effect.orElseSucceed(Effect.flatMap(store.listDrifted, mendAll), () => false)) return
    yield* Effect.andThen(Effect.sleep(Math.min(60, everySeconds) * 1000), hasNews.open)
  })
  yield* Effect.forkScoped(Effect.forever(followMembers))

  const checkOldest = Effect.gen(function* () {
    const due = yield* store.listUnchecked(DateTime.subtract(yield* DateTime.now, { seconds: everySeconds }))
    yield* due.length > 0 ? mendAll(due) : Effect.sleep(Math.min(60, everySeconds / 2) * 1000)
  })
  yield* cluster.asLeader(
    Effect.forkScoped(Effect.forever(Effect.catch(checkOldest, () => Effect.sleep("10 seconds")))),
  )
})

/** Has seats follow members, and reads every customer now and then, which mends an event that was missed. */
export const Reconciliation = {
  layer: (everySeconds: number = defaultReconcileSeconds) => Layer.effectDiscard(reconcile(everySeconds)),
}
