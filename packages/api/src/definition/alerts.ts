import {
  Alert,
  AlertSettings,
  IssuedWebhook,
  NewWebhook,
  Page,
  ProjectId,
  Webhook,
  WebhookId,
} from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { created, orgParams, pageQuery, summary } from "./shapes.ts"

const query = { ...pageQuery, project_id: Schema.optionalKey(ProjectId), open: Schema.optionalKey(Schema.Boolean) }

export const AlertsGroup = HttpApiGroup.make("alerts")
  .add(
    HttpApiEndpoint.get("list", "/orgs/:org_id/alerts", {
      params: orgParams,
      query,
      success: Page(Alert),
      error: guarded,
    }).annotateMerge(summary("List the alerts of the org's projects that the caller may see, newest first")),
    HttpApiEndpoint.get("listAll", "/alerts", { query, success: Page(Alert), error: guarded }).annotateMerge(
      summary("List every alert, the hub's own included (platform admin)"),
    ),
    HttpApiEndpoint.get("getSettings", "/orgs/:org_id/alert-settings", {
      params: orgParams,
      success: AlertSettings,
      error: guarded,
    }).annotateMerge(summary("Get the kinds of alert that an org has muted")),
    HttpApiEndpoint.patch("updateSettings", "/orgs/:org_id/alert-settings", {
      params: orgParams,
      payload: AlertSettings,
      success: AlertSettings,
      error: changing,
    }).annotateMerge(summary("Set the kinds of alert that an org has muted")),
    HttpApiEndpoint.get("listWebhooksOfOrg", "/orgs/:org_id/webhooks", {
      params: orgParams,
      success: Page(Webhook),
      error: guarded,
    }).annotateMerge(summary("List an org's webhooks")),
    HttpApiEndpoint.post("createWebhookOfOrg", "/orgs/:org_id/webhooks", {
      params: orgParams,
      payload: NewWebhook,
      success: created(IssuedWebhook),
      error: changing,
    }).annotateMerge(summary("Add to an org's webhooks; the answer has its signing secret")),
    HttpApiEndpoint.delete("deleteWebhookOfOrg", "/orgs/:org_id/webhooks/:webhook_id", {
      params: { ...orgParams, webhook_id: WebhookId },
      error: changing,
    }).annotateMerge(summary("Remove one of an org's webhooks")),
    HttpApiEndpoint.post("testWebhookOfOrg", "/orgs/:org_id/webhooks/:webhook_id/test", {
      params: { ...orgParams, webhook_id: WebhookId },
      success: Webhook,
      error: changing,
    }).annotateMerge(summary("Send a test event to one of an org's webhooks")),
    HttpApiEndpoint.get("listWebhooks", "/webhooks", { success: Page(Webhook), error: guarded }).annotateMerge(
      summary("List the platform's webhooks"),
    ),
    HttpApiEndpoint.post("createWebhook", "/webhooks", {
      payload: NewWebhook,
      success: created(IssuedWebhook),
      error: changing,
    }).annotateMerge(summary("Add to the platform's webhooks; the answer has its signing secret")),
    HttpApiEndpoint.delete("deleteWebhook", "/webhooks/:webhook_id", {
      params: { webhook_id: WebhookId },
      error: changing,
    }).annotateMerge(summary("Remove one of the platform's webhooks")),
    HttpApiEndpoint.post("testWebhook", "/webhooks/:webhook_id/test", {
      params: { webhook_id: WebhookId },
      success: Webhook,
      error: changing,
    }).annotateMerge(summary("Send a test event to one of the platform's webhooks")),
  )
  .middleware(Authentication)
