import { Effect, Layer, Option } from "effect"
import { HubAddress } from "../hub/HubAddress.ts"
import { Billing } from "../ports/Billing.ts"
import { UpgradePage } from "../quotas/Requirements.ts"

/** The dashboard's billing page, if the hub has billing. */
export const upgradePageLayer = Layer.effect(
  UpgradePage,
  Effect.gen(function* () {
    const { url } = yield* HubAddress
    const isOn = Option.isSome(yield* Effect.serviceOption(Billing))
    return (orgId: string): string | null => (isOn ? `${url}/_/orgs/${orgId}/billing` : null)
  }),
)
