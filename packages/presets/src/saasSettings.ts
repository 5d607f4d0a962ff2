/** From settings to billing and outside identity. A hub that has neither set loads neither library. */
import type { Requirements } from "@roosthub/core"
import { refuse, Variables } from "@roosthub/core/internal"
import { Effect, Layer } from "effect"

export interface SaasSettings {
  readonly preset: string
  readonly requireVerifiedEmail: boolean
  readonly requireCard: boolean
  readonly maxFreeOrgs: number
  readonly reconcileSeconds: number
}

const isAnySet = (...names: ReadonlyArray<string>) =>
  Effect.map(Effect.forEach(names, Variables.optional), (values) => values.some((value) => value !== undefined))

const stripe = Layer.unwrap(
  Effect.promise(async () => (await import("@roosthub/adapters/billing/stripe")).StripeBilling.layerConfig),
)

const jwks = Layer.unwrap(
  Effect.promise(async () => (await import("@roosthub/adapters/sign-in/jwks")).JwksTokens.layerConfig),
)

export const saasFromSettings = Effect.fnUntraced(function* (settings: SaasSettings) {
  const hasStripe = yield* isAnySet("ROOST_STRIPE_SECRET_KEY", "ROOST_STRIPE_WEBHOOK_SECRET")
  if (settings.requireCard && !hasStripe)
    return yield* refuse("--require-card needs billing. Set ROOST_STRIPE_SECRET_KEY and ROOST_STRIPE_WEBHOOK_SECRET.")
  const requirements: Requirements = {
    verifiedEmail: settings.requireVerifiedEmail,
    card: settings.requireCard,
    maxFreeOrgs: settings.preset === "saas" ? settings.maxFreeOrgs : null,
  }
  return {
    requirements,
    reconcileSeconds: settings.reconcileSeconds,
    billing: hasStripe ? stripe : undefined,
    outsideTokens: (yield* isAnySet("ROOST_JWKS_ISSUER", "ROOST_JWKS_URL")) ? jwks : undefined,
  }
})
