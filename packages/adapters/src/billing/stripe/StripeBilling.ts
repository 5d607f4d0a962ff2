/** Takes payments through Stripe. See `docs/billing.md`. */
import { Billing, BillingError, type Offer, type StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect, Layer, Redacted } from "effect"
import Stripe from "stripe"
import { fromStripe, planKey } from "./subscriptions.ts"

export interface Options {
  readonly secretKey: Redacted.Redacted
  /** Of the endpoint that sends to `/api/v1/billing/webhook`. */
  readonly webhookSecret: Redacted.Redacted
  /** In place of `https://api.stripe.com`. */
  readonly apiUrl?: URL | undefined
}

const failure = (error: unknown): BillingError => {
  if (!(error instanceof Stripe.errors.StripeError))
    return new BillingError({ reason: "Failed", message: String(error) })
  // Stripe quotes a part of the key that it refuses.
  const detail = error.statusCode === 401 ? "it refuses the secret key" : error.message
  const reason = error.code === "resource_missing" ? "NotFound" : "Failed"
  return new BillingError({ reason, message: `Stripe answered ${error.statusCode ?? "nothing"}: ${detail}` })
}

const call = <A>(request: () => Promise<A>): Effect.Effect<A, BillingError> =>
  Effect.tryPromise({ try: request, catch: failure })

const addressOf = ({ hostname, port, protocol }: URL) =>
  ({
    host: hostname,
    port: port || (protocol === "http:" ? 80 : 443),
    protocol: protocol === "http:" ? "http" : "https",
  }) as const

const make = ({ secretKey, webhookSecret, apiUrl }: Options): Billing["Service"] => {
  // The library sends the API version that its types are for, and an idempotency key with each call that it may retry.
  const stripe = new Stripe(Redacted.value(secretKey), {
    maxNetworkRetries: 2,
    timeout: 20_000,
    telemetry: false,
    ...(apiUrl && addressOf(apiUrl)),
  })

  /** A price at Stripe cannot change, so each amount that a plan has had is a price of its own. */
  const priceOf = async ({ plan, seatPriceCents, currency }: Offer): Promise<string> => {
    const lookup_key = `roost:${plan}:${currency}:${seatPriceCents}`
    const [found] = (await stripe.prices.list({ lookup_keys: [lookup_key], active: true })).data
    if (found !== undefined) return found.id
    const made = await stripe.prices.create({
      lookup_key,
      transfer_lookup_key: true,
      currency,
      unit_amount: seatPriceCents,
      recurring: { interval: "month" },
      product_data: { name: plan, unit_label: "seat" },
      metadata: { [planKey]: plan },
    })
    return made.id
  }

  const expireOpen = async (customer: string, keptId?: string): Promise<void> => {
    const open = (await stripe.checkout.sessions.list({ customer, status: "open", limit: 100 })).data
    for (const { id } of open.filter((session) => session.id !== keptId))
      await stripe.checkout.sessions.expire(id).catch((error: unknown) => {
        // It has ended meanwhile.
        if (!(error instanceof Stripe.errors.StripeInvalidRequestError)) throw error
      })
  }

  return {
    name: "Stripe",

    createCustomer: ({ id, name }, email, key) =>
      call(async () => {
        const fields = { name, ...(email !== null && { email }), metadata: { roost_org: id } }
        return (await stripe.customers.create(fields, { idempotencyKey: `roost:${key}` })).id
      }),

    readCustomer: (customer) =>
      call(async () => {
        if ((await stripe.customers.retrieve(customer)).deleted === true)
          return { isDeleted: true, hasCard: false, subscriptions: [] }
        const [subscriptions, methods] = await Promise.all([
          stripe.subscriptions.list({ customer, status: "all", limit: 100 }),
          stripe.customers.listPaymentMethods(customer, { limit: 1 }),
        ])
        return {
          isDeleted: false,
          hasCard: methods.data.length > 0,
          subscriptions: subscriptions.data.flatMap(fromStripe),
        }
      }),

    checkout: (customer, order, returnUrl) =>
      call(async () => {
        const purpose: Stripe.Checkout.SessionCreateParams =
          order === null
            ? { mode: "setup", currency: "usd" }
            : { mode: "subscription", line_items: [{ price: await priceOf(order), quantity: order.seats }] }
        const back = { success_url: `${returnUrl}?returned`, cancel_url: returnUrl }
        const { id, url } = await stripe.checkout.sessions.create({ ...purpose, ...back, customer })
        // Two open pages could each be paid. Of two calls that race, at least the later sees the other's page.
        await expireOpen(customer, id)
        return url ?? returnUrl
      }),

    closeCheckouts: (customer) => call(() => expireOpen(customer)),

    portal: (customer, returnUrl) =>
      call(
        async () => (await stripe.billingPortal.sessions.create({ customer, return_url: `${returnUrl}?returned` })).url,
      ),

    change: (itemId, { seats, offer }) =>
      call(async () => {
        await stripe.subscriptionItems.update(itemId, {
          quantity: seats,
          ...(offer && { price: await priceOf(offer) }),
        })
      }),

    readWebhook: (body, headers) =>
      Effect.try({
        try: () => {
          const signature = headers["stripe-signature"] ?? ""
          const { object } = stripe.webhooks.constructEvent(
            Buffer.from(body),
            signature,
            Redacted.value(webhookSecret),
          ).data
          if ("customer" in object && typeof object.customer === "string") return object.customer
          return "object" in object && object.object === "customer" ? object.id : null
        },
        catch: () => new BillingError({ reason: "Forged", message: "the signature does not hold" }),
      }),
  }
}

export const layer = (options: Options): Layer.Layer<Billing> => Layer.sync(Billing, () => make(options))

const secret = (name: string) => Variables.secret(name, "to bill through Stripe")

/** `layer`, from the `ROOST_STRIPE_*` variables. */
export const layerConfig: Layer.Layer<Billing, StartupError> = Layer.unwrap(
  Effect.map(
    Effect.all({
      secretKey: secret("ROOST_STRIPE_SECRET_KEY"),
      webhookSecret: secret("ROOST_STRIPE_WEBHOOK_SECRET"),
      apiUrl: Variables.parsed("ROOST_STRIPE_API_URL", "an http:// or https:// URL", (text) =>
        /^https?:/.test(text) ? (URL.parse(text) ?? undefined) : undefined,
      ),
    }),
    layer,
  ),
)
