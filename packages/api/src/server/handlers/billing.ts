import { Subscriptions } from "@roosthub/core/internal"
import type { OrgId } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"

export const billingHandlers = HttpApiBuilder.group(
  Api,
  "billing",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const subscriptions = yield* Subscriptions
    const owned = (params: { readonly org_id: OrgId }) => access.org(params, "org.manage_billing")

    return handlers.handleAll({
      get: ({ params }) => Effect.flatMap(access.org(params, "org.read"), subscriptions.get),
      checkout: Effect.fnUntraced(function* ({ params, payload }) {
        return yield* subscriptions.checkout(yield* owned(params), (yield* CurrentPrincipal).user, payload.plan)
      }),
      portal: Effect.fnUntraced(function* ({ params }) {
        return yield* subscriptions.portal(yield* owned(params), (yield* CurrentPrincipal).user)
      }),
      changePlan: ({ params, payload }) =>
        Effect.flatMap(owned(params), (org) => subscriptions.changePlan(org, payload.plan)),
      refresh: ({ params }) => Effect.flatMap(owned(params), subscriptions.refresh),
    })
  }),
)
