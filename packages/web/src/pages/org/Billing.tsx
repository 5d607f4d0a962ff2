import type { OrgBilling, Plan } from "@roosthub/core/model"
import { Effect } from "effect"
import { type ReactNode, useEffect } from "react"
import { call, problemOf, type Use } from "../../api/call.ts"
import { change, useRead } from "../../api/queries.ts"
import { moment, money, plural, words } from "../../format.ts"
import { limitLabels, limitText } from "../../parts/limits.tsx"
import { useOrg } from "../../scope.ts"
import { ActionButton, Button } from "../../ui/Button.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Badge, Card, Notice, Page, Stats } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"
import { toast } from "../../ui/Toasts.tsx"
import { OrgQuotaCard } from "./OrgQuotaCard.tsx"

const headlineLimits = [
  "projects",
  "sandboxes",
  "sandbox_minutes_per_month",
  "storage_bytes",
  "egress_bytes_per_month",
  "backups_kept",
] as const

const warnings: Readonly<Record<string, string>> = {
  past_due: "The last payment failed, and is being tried again. Update the card to keep the plan.",
  unpaid:
    "The subscription is unpaid, so the org is on the free plan. Nothing was deleted. Pay it to get the plan back.",
  paused: "The subscription is paused, so the org is on the free plan.",
  incomplete: "The first payment has not gone through yet.",
}

const leaveFor = (use: Use<{ readonly url: string }>) => async (): Promise<void> =>
  location.assign((await call(use)).url)

const Choose = ({
  plan,
  billing: { subscription, seats },
}: {
  readonly plan: Plan
  readonly billing: OrgBilling
}): ReactNode => {
  const params = { org_id: useOrg().id }
  const payload = { plan: plan.name }
  if (subscription === null || subscription.status === "ended")
    return (
      <ActionButton look="primary" isSmall action={leaveFor((api) => api.billing.checkout({ params, payload }))}>
        Upgrade to {plan.name}
      </ActionButton>
    )
  if (!["active", "trialing", "past_due"].includes(subscription.status)) return null
  return (
    <FormDialog
      trigger={<Button isSmall>Change to {plan.name}</Button>}
      title={`Change to ${plan.name}?`}
      description={`With ${plural(seats, "seat")} it costs ${money(seats * (plan.seat_price_cents ?? 0), plan.currency)} a month. The rest of this period is prorated.`}
      submit="Change plan"
      action={() => change((api) => api.billing.changePlan({ params, payload }))}
    />
  )
}

const PlanCard = ({ plan, billing }: { readonly plan: Plan; readonly billing: OrgBilling }): ReactNode => {
  const { name, seat_price_cents: price, currency } = plan
  const mayChoose = useOrg().my_role === "owner" && billing.is_enabled && price !== null
  return (
    <Card
      title={name}
      description={
        price === null
          ? plan.is_default
            ? "No charge"
            : "Given by the operator"
          : `${money(price, currency)} a seat and month`
      }
      actions={
        name === billing.plan ? (
          <Badge tone="good">Present plan</Badge>
        ) : (
          mayChoose && <Choose plan={plan} billing={billing} />
        )
      }
    >
      <dl className="grid gap-1.5">
        {headlineLimits.map((limit) => (
          <div key={limit} className="flex justify-between gap-3">
            <dt className="text-muted">{limitLabels[limit]}</dt>
            <dd className="tabular-nums">
              {plan[limit] === null ? (limit === "backups_kept" ? "–" : "No limit") : limitText(limit, plan[limit])}
            </dd>
          </div>
        ))}
      </dl>
    </Card>
  )
}

const Subscription = ({ billing }: { readonly billing: OrgBilling }): ReactNode => {
  const { id: org_id, my_role } = useOrg()
  const params = { org_id }
  const { is_enabled, plan, seats, needs_card, has_portal } = billing
  const open = billing.subscription?.status === "ended" ? null : billing.subscription
  const warning = warnings[open?.status ?? ""]
  const actions = (
    <>
      {needs_card && (
        <ActionButton look="primary" action={leaveFor((api) => api.billing.checkout({ params, payload: {} }))}>
          Add a card
        </ActionButton>
      )}
      {has_portal && (
        <ActionButton action={leaveFor((api) => api.billing.portal({ params }))}>
          Cards, invoices and cancelling
        </ActionButton>
      )}
    </>
  )
  return (
    <Card
      title="Subscription"
      description="Each member is a seat. The org's owners manage billing."
      actions={my_role === "owner" && actions}
    >
      {!is_enabled && <Notice tone="warn">Billing is off on this hub. Its operator sets each org's plan.</Notice>}
      {needs_card && (
        <Notice tone="warn">
          This hub asks for a card before a project or a sandbox. The free plan does not charge it.
        </Notice>
      )}
      {warning !== undefined && <Notice tone="bad">{warning}</Notice>}
      <Stats
        figures={[
          ["Plan", plan],
          ["Seats", String(seats)],
          ["Status", open === null ? "None" : words(open.status)],
          [open?.cancels_at ? "Ends" : "Renews", moment(open?.cancels_at ?? open?.renews_at ?? null)],
        ]}
      />
    </Card>
  )
}

export const Billing = (): ReactNode => {
  const { id: org_id } = useOrg()
  const read = useRead(["billing", org_id], (api) =>
    Effect.all({ billing: api.billing.get({ params: { org_id } }), plans: api.quotas.listPlans() }),
  )

  // The browser is often back from the provider before its webhook is.
  useEffect(() => {
    if (!new URLSearchParams(location.search).has("returned")) return
    change((api) => api.billing.refresh({ params: { org_id } })).catch((error: unknown) =>
      toast(problemOf(error).message, "bad"),
    )
  }, [org_id])

  return (
    <Page title="Billing">
      <Loaded read={read}>
        {({ billing, plans }) => (
          <>
            <Subscription billing={billing} />
            <div className="grid grid-cols-1 gap-4 md:grid-cols-2">
              {plans.items
                .filter((plan) => plan.is_default || plan.name === billing.plan || plan.seat_price_cents !== null)
                .toSorted((a, b) => (a.seat_price_cents ?? 0) - (b.seat_price_cents ?? 0))
                .map((plan) => (
                  <PlanCard key={plan.name} plan={plan} billing={billing} />
                ))}
            </div>
            <OrgQuotaCard />
          </>
        )}
      </Loaded>
    </Page>
  )
}
