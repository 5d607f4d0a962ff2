// A hosted product: open sign-up, a free and a paid plan, and Stripe.
// It reads ROOST_DATABASE_URL, ROOST_STRIPE_SECRET_KEY and ROOST_STRIPE_WEBHOOK_SECRET.
import { NodeRuntime } from "@effect/platform-node"
import { StripeBilling } from "@roosthub/adapters/billing/stripe"
import { PostgresStore } from "@roosthub/adapters/store/postgres"
import { saas } from "@roosthub/presets"
import { Layer } from "effect"

const hub = saas({
  proxy: { port: Number(process.env["PORT"] ?? 8080) },
  store: PostgresStore.layerConfig,
  billing: StripeBilling.layerConfig,
  plans: {
    free: { name: "hobby", projects: 2, storage_bytes: 500_000_000 },
    paid: [{ name: "team", seat_price_cents: 1500, projects: 50 }],
  },
})

NodeRuntime.runMain(Layer.launch(hub))
