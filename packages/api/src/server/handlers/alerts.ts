import { Alerts, Webhooks } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

export const alertHandlers = HttpApiBuilder.group(
  Api,
  "alerts",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const alerts = yield* Alerts
    const webhooks = yield* Webhooks
    const asOperator = access.platform("platform.manage")
    return handlers.handleAll({
      list: Effect.fnUntraced(function* ({ params, query }) {
        const { id } = yield* access.org(params, "org.read")
        return yield* alerts.list(yield* CurrentPrincipal, { ...query, org_id: id })
      }),
      listAll: ({ query }) => Effect.flatMap(asOperator, (caller) => alerts.list(caller, query)),
      getSettings: ({ params }) => Effect.flatMap(access.org(params, "org.read"), alerts.settingsOf),
      updateSettings: ({ params, payload }) =>
        Effect.flatMap(access.org(params, "org.manage_alerts"), (org) => alerts.updateSettings(org, payload)),
      listWebhooksOfOrg: ({ params }) =>
        Effect.flatMap(access.org(params, "org.manage_alerts"), ({ id }) => Effect.map(webhooks.list(id), onlyPage)),
      createWebhookOfOrg: ({ params, payload }) =>
        Effect.flatMap(access.org(params, "org.manage_alerts"), ({ id }) => webhooks.create(id, payload.url)),
      deleteWebhookOfOrg: ({ params }) =>
        Effect.flatMap(access.org(params, "org.manage_alerts"), ({ id }) => webhooks.remove(id, params.webhook_id)),
      testWebhookOfOrg: ({ params }) =>
        Effect.flatMap(access.org(params, "org.manage_alerts"), ({ id }) => webhooks.test(id, params.webhook_id)),
      listWebhooks: () => Effect.andThen(asOperator, Effect.map(webhooks.list(null), onlyPage)),
      createWebhook: ({ payload }) => Effect.andThen(asOperator, webhooks.create(null, payload.url)),
      deleteWebhook: ({ params }) => Effect.andThen(asOperator, webhooks.remove(null, params.webhook_id)),
      testWebhook: ({ params }) => Effect.andThen(asOperator, webhooks.test(null, params.webhook_id)),
    })
  }),
)
