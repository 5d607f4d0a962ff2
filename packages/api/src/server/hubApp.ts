import { callPrefix, Calls, Federation } from "@roosthub/core/internal"
import { versions } from "@roosthub/core/model"
import { Cause, Effect, Layer, Schema } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { HttpApiBuilder } from "effect/http-api"
import { Api, apiPrefix } from "../definition/Api.ts"
import { agentRoutes } from "./agentRoutes.ts"
import { authentication } from "./authentication.ts"
import { billingWebhook } from "./billingWebhook.ts"
import { dashboard } from "./dashboard.ts"
import { errorResponse } from "./errorResponse.ts"
import { alertHandlers } from "./handlers/alerts.ts"
import { auditHandlers } from "./handlers/audit.ts"
import { authHandlers } from "./handlers/auth.ts"
import { backendHandlers } from "./handlers/backend.ts"
import { backupHandlers } from "./handlers/backups.ts"
import { billingHandlers } from "./handlers/billing.ts"
import { domainHandlers } from "./handlers/domains.ts"
import { eventHandlers } from "./handlers/events.ts"
import { functionHandlers, queueHandlers, triggerHandlers, workflowHandlers } from "./handlers/functions.ts"
import { holdHandlers } from "./handlers/holds.ts"
import { hostHandlers, signatureHandlers } from "./handlers/hosts.ts"
import { hubHandlers, regionHandlers } from "./handlers/hubs.ts"
import { instanceHandlers } from "./handlers/instances.ts"
import { orgMemberHandlers, projectMemberHandlers } from "./handlers/members.ts"
import { orgHandlers } from "./handlers/orgs.ts"
import { operationHandlers, projectHandlers } from "./handlers/projects.ts"
import { quotaHandlers } from "./handlers/quotas.ts"
import { sandboxHandlers, sandboxTemplateHandlers } from "./handlers/sandboxes.ts"
import { secretHandlers } from "./handlers/secrets.ts"
import { templateHandlers } from "./handlers/templates.ts"
import { usageHandlers } from "./handlers/usage.ts"
import { keyHandlers, userHandlers } from "./handlers/users.ts"
import { withJsonBody } from "./jsonBody.ts"
import { previewLink } from "./previewLink.ts"
import { makeAsCoordinator } from "./regions/asCoordinator.ts"
import { makeInRegion } from "./regions/inRegion.ts"
import { validation } from "./validation.ts"

const openapiPath = `${apiPrefix}/openapi.json` as const

const api = HttpApiBuilder.layer(Api, { openapiPath }).pipe(
  Layer.provide([
    authHandlers,
    userHandlers,
    keyHandlers,
    orgHandlers,
    orgMemberHandlers,
    auditHandlers,
    secretHandlers,
    projectMemberHandlers,
    domainHandlers,
    projectHandlers,
    backendHandlers,
    backupHandlers,
    functionHandlers,
    triggerHandlers,
    queueHandlers,
    workflowHandlers,
    sandboxHandlers,
    sandboxTemplateHandlers,
    billingHandlers,
    hostHandlers,
    signatureHandlers,
    holdHandlers,
    quotaHandlers,
    usageHandlers,
    alertHandlers,
    eventHandlers,
    operationHandlers,
    templateHandlers,
    instanceHandlers,
    hubHandlers,
    regionHandlers,
    HttpApiBuilder.group(Api, "version", (handlers) => handlers.handle("get", () => Effect.succeed(versions))),
  ]),
  Layer.provide([validation, authentication]),
)

const root = HttpRouter.add("GET", "/", ({ headers }) =>
  Effect.succeed(
    headers["accept"]?.includes("text/html") === true
      ? HttpServerResponse.redirect("/_/")
      : HttpServerResponse.jsonUnsafe({ name: "Roost", dashboard: "/_/", openapi: openapiPath }),
  ),
)

const version = HttpRouter.add("GET", "/version", HttpServerResponse.jsonUnsafe(versions))

const noSuchRoute = errorResponse(404, "route_not_found", `No route has this method and path. See ${openapiPath}.`)
const internalError = errorResponse(500, "internal_error", "The hub met an internal error. Its log has the cause.")

const Throttled = Schema.fromJsonString(Schema.Struct({ retry_after_seconds: Schema.Int }))

const withRetryAfter = (response: HttpServerResponse.HttpServerResponse): HttpServerResponse.HttpServerResponse => {
  if (response.status !== 429 || response.body._tag !== "Uint8Array") return response
  const { retry_after_seconds } = Schema.decodeSync(Throttled)(new TextDecoder().decode(response.body.body))
  return HttpServerResponse.setHeader(response, "retry-after", String(retry_after_seconds))
}

/** Everything that the hub's own host serves, as an HTTP app. */
export const hubApp = Effect.fnUntraced(function* (dashboardFolder: string) {
  const calls = HttpRouter.add("PUT", `${callPrefix}:name`, (yield* Calls).serve)
  const router = yield* HttpRouter.toHttpEffect(
    Layer.mergeAll(api, dashboard(dashboardFolder), root, version, calls, previewLink, billingWebhook, agentRoutes),
  )
  const { coordinator } = yield* Federation
  const amongRegions = coordinator === null ? yield* makeAsCoordinator : yield* makeInRegion(coordinator)
  // @effect-diagnostics-next-line returnEffectInGen:off
  return withJsonBody(amongRegions(router)).pipe(
    Effect.catchReason("HttpServerError", "RouteNotFound", () => Effect.succeed(noSuchRoute)),
    Effect.catchCause((cause) =>
      Cause.hasInterruptsOnly(cause)
        ? Effect.interrupt
        : Effect.as(Effect.logError("A request failed", cause), internalError),
    ),
    Effect.map(withRetryAfter),
    Effect.map((response) =>
      HttpServerResponse.setHeaders(response, {
        "cache-control": response.headers["cache-control"] ?? "no-store",
        "x-content-type-options": "nosniff",
      }),
    ),
  )
})
