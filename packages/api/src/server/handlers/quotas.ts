import { Plans, Quotas } from "@roosthub/core/internal"
import type { OrgId } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

export const quotaHandlers = HttpApiBuilder.group(
  Api,
  "quotas",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const quotas = yield* Quotas
    const plans = yield* Plans
    const asOperator = access.platform("platform.manage")

    const setBlock = Effect.fnUntraced(function* (params: { readonly org_id: OrgId }, blocked_reason: string | null) {
      const org = yield* access.org(params, "platform.manage")
      yield* quotas.setBlock(org, blocked_reason)
      return { ...org, blocked_reason }
    })

    return handlers.handleAll({
      get: ({ params }) => Effect.flatMap(access.project(params, "project.read"), ({ id }) => quotas.get(id)),
      update: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "platform.manage"), ({ id }) => quotas.update(id, payload)),
      getOfOrg: ({ params }) => Effect.flatMap(access.org(params, "org.read"), quotas.ofOrg),
      updateOfOrg: ({ params, payload }) =>
        Effect.flatMap(access.org(params, "platform.manage"), (org) => quotas.updateOfOrg(org, payload)),
      block: ({ params, payload }) => setBlock(params, payload.reason ?? "Ask the hub's operator why."),
      unblock: ({ params }) => setBlock(params, null),
      listPlans: () => Effect.andThen(access.platform("lists.read"), Effect.map(plans.list, onlyPage)),
      createPlan: ({ payload }) => Effect.andThen(asOperator, plans.create(payload)),
      updatePlan: ({ params, payload }) => Effect.andThen(asOperator, plans.update(params.plan, payload)),
      deletePlan: ({ params }) => Effect.andThen(asOperator, plans.remove(params.plan)),
    })
  }),
)
