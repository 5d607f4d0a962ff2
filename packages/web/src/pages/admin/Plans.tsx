import { type Overrides, type Plan, PlanChanges } from "@roosthub/core/model"
import { Struct } from "effect"
import type { ReactNode } from "react"
import { change, useList } from "../../api/queries.ts"
import { money } from "../../format.ts"
import { LimitFields, readLimits, limitLabels, limitText } from "../../parts/limits.tsx"
import { Button } from "../../ui/Button.tsx"
import { FormDialog, Remove } from "../../ui/Dialog.tsx"
import { Input } from "../../ui/Form.tsx"
import { Badge, Page } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"
import type { Values } from "../../ui/Values.ts"

const limitNames = Struct.keys(limitLabels)
const hint = "An empty field is no limit."

const limitsIn = (values: Values): Overrides => {
  const { set, empty } = readLimits(values, limitNames)
  return { ...Object.fromEntries(empty.map((name) => [name, null])), ...set }
}

const priceIn = (values: Values): PlanChanges => {
  const seat_price_cents = values.text("seat_price_cents") === "" ? null : values.number("seat_price_cents")
  return values.edited({ seat_price_cents, currency: values.text("currency").toLowerCase() })
}

const PriceFields = ({ plan }: { readonly plan?: Plan }): ReactNode => (
  <div className="grid gap-4 sm:grid-cols-2">
    <Input
      name="seat_price_cents"
      label="Cents a seat and month"
      type="number"
      defaultValue={String(plan?.seat_price_cents ?? "")}
      hint="With none, it is not for sale."
    />
    <Input name="currency" label="Currency" defaultValue={plan?.currency ?? "usd"} required />
  </div>
)

const summaryOf = (plan: Plan): string =>
  limitNames
    .flatMap((name) => {
      const limit = plan[name]
      return limit === null ? [] : [`${limitLabels[name]}: ${limitText(name, limit)}`]
    })
    .join(" · ") || "None"

const Actions = ({ plan }: { readonly plan: Plan }): ReactNode => {
  const params = { plan: plan.name }
  return (
    <>
      <FormDialog
        trigger={
          <Button look="quiet" isSmall>
            Edit
          </Button>
        }
        title={`The plan ${plan.name}`}
        description={`${hint} A change applies to its orgs at once.`}
        isWide
        submit="Save plan"
        action={async (values) =>
          change((api) => api.quotas.updatePlan({ params, payload: { ...priceIn(values), ...limitsIn(values) } }))
        }
      >
        <PriceFields plan={plan} />
        <LimitFields names={limitNames} limits={plan} own={limitNames.filter((name) => plan[name] !== null)} />
      </FormDialog>
      {!plan.is_default && (
        <Remove
          verb="Delete"
          subject={plan.name}
          description="No org may be on it."
          action={() => change((api) => api.quotas.deletePlan({ params }))}
        />
      )}
    </>
  )
}

export const Plans = (): ReactNode => {
  const plans = useList(["plans"], (api) => api.quotas.listPlans())
  const add = (
    <FormDialog
      trigger={<Button look="primary">New plan</Button>}
      title="New plan"
      description={hint}
      isWide
      submit="Create plan"
      action={(values) =>
        change((api) =>
          api.quotas.createPlan({ payload: { name: values.text("name"), ...priceIn(values), ...limitsIn(values) } }),
        )
      }
    >
      <Input name="name" label="Name" required placeholder="starter" />
      <PriceFields />
      <LimitFields names={limitNames} limits={{}} own={[]} />
    </FormDialog>
  )
  return (
    <Page title="Plans" description="New orgs are on the default plan." actions={add}>
      <div className="panel overflow-hidden">
        <ListTable
          label="Plans"
          list={plans}
          empty="There is no plan."
          keyOf={({ name }) => name}
          columns={[
            [
              "Name",
              ({ name, is_default }) => (
                <>
                  {name} {is_default && <Badge>Default</Badge>}
                </>
              ),
            ],
            [
              "A seat",
              ({ seat_price_cents, currency }) => (seat_price_cents === null ? "–" : money(seat_price_cents, currency)),
            ],
            ["Limits", summaryOf],
          ]}
          actions={(plan) => <Actions plan={plan} />}
        />
      </div>
    </Page>
  )
}
