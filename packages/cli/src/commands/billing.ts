import { CheckoutRequest, type OrgBilling, Slug } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { checked, payloadOf } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { orgParams } from "../hub/lookup.ts"
import { argument, optionalArgument, orgFlag as org, yesFlag as yes } from "../parameters.ts"
import { show, showDone } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { table } from "../terminal/text.ts"

const showBilling = (billing: OrgBilling) => {
  const { subscription, ...rest } = billing
  const ofSubscription = Object.entries(subscription ?? {}).map(([name, value]) => [`subscription.${name}`, value])
  return show(billing, table([...Object.entries(rest), ...ofSubscription]))
}

const get = Command.make(
  "get",
  { org },
  Effect.fnUntraced(function* ({ org }) {
    const client = yield* connect()
    yield* showBilling(yield* client.billing.get({ params: yield* orgParams(client, org) }))
  }),
).pipe(Command.withDescription("Show an org's plan, seats and subscription"))

const checkout = Command.make(
  "checkout",
  { plan: optionalArgument("plan", "With none, the page only takes a card"), org },
  Effect.fnUntraced(function* ({ plan, org }) {
    const payload = yield* payloadOf(CheckoutRequest, { plan })
    const client = yield* connect()
    const link = yield* client.billing.checkout({ params: yield* orgParams(client, org), payload })
    yield* showDone(link, link.url)
  }),
).pipe(Command.withDescription("Print the page at which to subscribe (org owner)"))

const portal = Command.make(
  "portal",
  { org },
  Effect.fnUntraced(function* ({ org }) {
    const client = yield* connect()
    const link = yield* client.billing.portal({ params: yield* orgParams(client, org) })
    yield* showDone(link, link.url)
  }),
).pipe(Command.withDescription("Print the page for cards, invoices and cancelling (org owner)"))

const changePlan = Command.make(
  "change-plan",
  { plan: argument("plan", "A plan that is for sale"), org, yes },
  Effect.fnUntraced(function* ({ plan, org, yes }) {
    const payload = { plan: yield* checked(Slug, plan, "plan") }
    const client = yield* connect()
    const params = yield* orgParams(client, org)
    yield* confirm(yes, `move the subscription to ${plan}, and pay its price from now on`)
    yield* showBilling(yield* client.billing.changePlan({ params, payload }))
  }),
).pipe(Command.withDescription("Move a subscription to another plan (org owner)"))

const refresh = Command.make(
  "refresh",
  { org },
  Effect.fnUntraced(function* ({ org }) {
    const client = yield* connect()
    yield* showBilling(yield* client.billing.refresh({ params: yield* orgParams(client, org) }))
  }),
).pipe(Command.withDescription("Read the subscription from the payment provider now (org owner)"))

export const billing = Command.make("billing").pipe(
  Command.withDescription("See and change what an org pays for"),
  Command.withSubcommands([get, checkout, portal, changePlan, refresh]),
)
