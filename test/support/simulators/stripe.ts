import { createHmac, randomUUID } from "node:crypto"
import { once } from "node:events"
import { createServer } from "node:http"
import { text } from "node:stream/consumers"
import { send } from "../net.ts"
import { readSpec } from "./specs.ts"

const secretKey = "sk_test_simulated"
const webhookSecret = "whsec_simulated"
const month = 30 * 86_400
const now = () => Math.floor(Date.now() / 1000)
const listOf = (data) => ({ object: "list", data, has_more: false })
const refusal = (status, message, code) => ({ status, error: { type: "invalid_request_error", message, code } })

/** As much of Stripe as the adapter calls, and the steps that a customer and a bank take there. */
export class StripeSimulator {
  static async start() {
    const stripe = new StripeSimulator()
    stripe.server = createServer((request, response) => void stripe.#serve(request, response)).listen(0, "127.0.0.1")
    await once(stripe.server, "listening")
    stripe.url = `http://127.0.0.1:${stripe.server.address().port}`
    stripe.env = {
      ROOST_STRIPE_SECRET_KEY: secretKey,
      ROOST_STRIPE_WEBHOOK_SECRET: webhookSecret,
      ROOST_STRIPE_API_URL: stripe.url,
    }
    return stripe
  }

  objects = new Map()
  events = []
  isDown = false
  /** Called between reading an answer and sending it. */
  beforeAnswer = async () => {}
  #replays = new Map()
  #samples = readSpec("stripe.fixtures.json")

  close() {
    this.server.close().closeAllConnections()
  }

  all(kind) {
    return [...this.objects.values()].filter(({ object }) => object === kind).toReversed()
  }

  /** It may have only fields that Stripe's own sample has. */
  #make(object, fields) {
    const sample = (this.#samples?.resources ?? this.#samples)?.[object]
    const invented = Object.keys(fields).filter((name) => sample !== undefined && !(name in sample))
    if (invented.length > 0) throw new Error(`A ${object} has no ${invented.join(", ")}`)
    const made = { id: `${object.slice(0, 3)}_${randomUUID().slice(0, 13)}`, object, ...fields }
    this.objects.set(made.id, made)
    return made
  }

  #get(id) {
    if (!this.objects.has(id)) throw refusal(404, `No such object: '${id}'`, "resource_missing")
    return this.objects.get(id)
  }

  #emit(type, object) {
    const event = this.#make("event", { type, created: now(), data: { object: structuredClone(object) } })
    this.events.push(event)
    return event
  }

  /** The customer fills the page in. Gives the subscription, if it was for one. */
  complete(url, status = "active") {
    const session = this.#get(url.split("/").at(-1))
    if (session.status !== "open") throw new Error("The page has expired")
    session.status = "complete"
    this.#emit("payment_method.attached", this.#make("payment_method", { customer: session.customer }))
    this.#emit("checkout.session.completed", session)
    if (session.mode === "setup") return undefined
    const { price, quantity } = session.metadata
    const period = { current_period_start: now(), current_period_end: now() + month }
    const item = this.#make("subscription_item", { price: this.#get(price), quantity, ...period })
    const fields = { customer: session.customer, status, created: now(), cancel_at: null, cancel_at_period_end: false }
    const subscription = this.#make("subscription", { ...fields, items: listOf([item]) })
    item.subscription = subscription.id
    this.#emit("customer.subscription.created", subscription)
    return subscription
  }

  update(subscription, fields) {
    Object.assign(subscription, fields)
    return this.#emit(`customer.subscription.${fields.status === "canceled" ? "deleted" : "updated"}`, subscription)
  }

  renew(subscription) {
    Object.assign(subscription.items.data[0], { current_period_start: now(), current_period_end: now() + month })
    return this.#emit("invoice.paid", this.#make("invoice", { customer: subscription.customer }))
  }

  deliver(hub, event, { secret = webhookSecret, at = now(), tamper = (body) => body } = {}) {
    // Stripe's own bodies are indented too, so a hub that parses one before it checks it would fail.
    const body = `${JSON.stringify(event, null, 2)}\n`
    const signature = `t=${at},v1=${createHmac("sha256", secret).update(`${at}.${body}`).digest("hex")}`
    const headers = { "content-type": "application/json", "stripe-signature": signature }
    return send({
      port: hub.port,
      method: "POST",
      path: "/api/v1/billing/webhook",
      headers,
      body: tamper(body),
      agent: hub.agent,
    })
  }

  #routes = {
    "POST /v1/customers": (form) => this.#make("customer", { name: form.get("name"), email: form.get("email") }),
    "GET /v1/customers/:id": (_, id) => this.#get(id),
    "GET /v1/customers/:id/payment_methods": (_, id) =>
      listOf(this.all("payment_method").filter((it) => it.customer === id)),
    "GET /v1/subscriptions": (form) =>
      listOf(
        this.all("subscription").filter(
          ({ customer, status }) =>
            customer === form.get("customer") && (form.get("status") === "all" || status !== "canceled"),
        ),
      ),
    "POST /v1/subscription_items/:id": (form, id) => {
      const item = this.#get(id)
      item.quantity = Number(form.get("quantity"))
      if (form.has("price")) item.price = this.#get(form.get("price"))
      this.update(this.#get(item.subscription), {})
      return item
    },
    "GET /v1/prices": (form) => listOf(this.all("price").filter((it) => it.lookup_key === form.get("lookup_keys[0]"))),
    "POST /v1/prices": (form) => {
      if (!["currency", "recurring[interval]", "product_data[name]"].every((name) => form.has(name)))
        throw refusal(400, "Missing param")
      const metadata = { roost_plan: form.get("metadata[roost_plan]") }
      return this.#make("price", {
        lookup_key: form.get("lookup_key"),
        unit_amount: Number(form.get("unit_amount")),
        metadata,
      })
    },
    "GET /v1/checkout/sessions": (form) =>
      listOf(
        this.all("checkout.session").filter(
          (it) => it.customer === form.get("customer") && it.status === form.get("status"),
        ),
      ),
    "POST /v1/checkout/sessions": (form) => {
      const session = this.#make("checkout.session", {
        customer: this.#get(form.get("customer")).id,
        mode: form.get("mode"),
        status: "open",
        success_url: form.get("success_url"),
        metadata: { price: form.get("line_items[0][price]"), quantity: Number(form.get("line_items[0][quantity]")) },
      })
      return Object.assign(session, { url: `${this.url}/pay/${session.id}` })
    },
    "POST /v1/checkout/sessions/:id/expire": (_, id) => Object.assign(this.#get(id), { status: "expired" }),
    "POST /v1/billing_portal/sessions": (form) =>
      this.#make("billing_portal.session", { url: `${this.url}/portal/${this.#get(form.get("customer")).id}` }),
  }

  #answer({ method, headers }, { pathname, searchParams }, body) {
    if (this.isDown) throw { status: 500, error: { type: "api_error", message: "Down" } }
    if (headers.authorization !== `Bearer ${secretKey}`)
      throw refusal(401, `Invalid API Key provided: ${headers.authorization}`)
    const key = headers["idempotency-key"]
    if (this.#replays.has(key)) return this.#replays.get(key)
    const id = /\w{3}_[0-9a-f-]{13}/.exec(pathname)?.[0]
    const route = this.#routes[`${method} ${id === undefined ? pathname : pathname.replace(id, ":id")}`]
    if (route === undefined) throw refusal(404, "Unrecognized request URL")
    const answer = JSON.stringify(route(method === "GET" ? searchParams : new URLSearchParams(body), id))
    if (key !== undefined) this.#replays.set(key, answer)
    return answer
  }

  async #serve(request, response) {
    const url = new URL(request.url, this.url)
    // A browser that is sent here pays at once.
    if (url.pathname.startsWith("/pay/")) {
      this.complete(url.href)
      return void response.writeHead(303, { location: this.#get(url.pathname.slice(5)).success_url }).end()
    }
    response.setHeader("content-type", "application/json").setHeader("stripe-should-retry", "false")
    try {
      const answer = this.#answer(request, url, await text(request))
      await this.beforeAnswer(url.pathname)
      response.end(answer)
    } catch (failure) {
      if (failure instanceof Error) throw failure
      response.writeHead(failure.status).end(JSON.stringify({ error: failure.error }))
    }
  }
}
