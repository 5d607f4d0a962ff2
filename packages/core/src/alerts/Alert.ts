import { Schema, Struct } from "effect"
import { Id } from "../fields.ts"

export const alertTitles = {
  rate_high: "requests are near their limit",
  memory_high: "memory is near its limit",
  frequent_wakes: "it wakes often",
  crash_loop: "it keeps crashing",
  function_failed: "its functions are failing",
  backup_failed: "a backup failed",
  restore_test_failed: "a restore test failed",
  unarchive_failed: "its archive could not be brought back",
  disk_low: "the disk is nearly full",
  host_stale: "a host is stale",
  host_down: "a host is down",
  host_backup_missed: "a host has missed a backup",
  certificate_expiring: "a certificate is expiring",
} as const

export const AlertKind = Schema.Literals(Struct.keys(alertTitles))
export type AlertKind = typeof AlertKind.Type

export const Alert = Schema.Struct({
  id: Schema.String,
  kind: AlertKind,
  /** The three are `null` for an alert about the hub itself, and the last two for one about a host. */
  org_id: Schema.NullOr(Schema.String),
  project_id: Schema.NullOr(Schema.String),
  project_slug: Schema.NullOr(Schema.String),
  message: Schema.String,
  raised_at: Schema.DateTimeUtc,
  cleared_at: Schema.NullOr(Schema.DateTimeUtc),
}).annotate({ identifier: "Alert" })
export type Alert = typeof Alert.Type

/** The body of a webhook's request. */
export const AlertEvent = Schema.Struct({
  type: Schema.Literals(["alert.raised", "alert.cleared", "webhook.test"]),
  timestamp: Schema.DateTimeUtc,
  /** One line, under the name that chat tools look for. */
  text: Schema.String,
  data: Schema.NullOr(Alert),
})
export type AlertEvent = typeof AlertEvent.Type

const AlertEventJson = Schema.fromJsonString(Schema.toCodecJson(AlertEvent))
export const encodeEvent = Schema.encodeSync(AlertEventJson)
export const decodeEvent = Schema.decodeSync(AlertEventJson)

export const AlertSettings = Schema.Struct({
  /** Kinds that are listed but not sent. */
  muted: Schema.Array(AlertKind).check(Schema.isMaxLength(50, { message: "must have at most 50 entries" })),
}).annotate({ identifier: "AlertSettings" })
export type AlertSettings = typeof AlertSettings.Type

export const WebhookId = Id.pipe(Schema.brand("WebhookId"))
export type WebhookId = typeof WebhookId.Type

export const Webhook = Schema.Struct({
  id: WebhookId,
  url: Schema.String,
  /** Why the last delivery failed, or `null` if it went through. */
  last_error: Schema.NullOr(Schema.String),
  created_at: Schema.DateTimeUtc,
}).annotate({ identifier: "Webhook" })
export type Webhook = typeof Webhook.Type

/** The secret is shown this once. */
export const IssuedWebhook = Schema.Struct({ ...Webhook.fields, secret: Schema.String }).annotate({
  identifier: "IssuedWebhook",
})
export type IssuedWebhook = typeof IssuedWebhook.Type

const isWebUrl = (text: string): boolean => {
  const url = URL.parse(text)
  return url !== null && /^https?:$/.test(url.protocol) && url.username === "" && url.password === ""
}

export const NewWebhook = Schema.Struct({
  url: Schema.Trim.check(
    Schema.isMaxLength(2000, { message: "must be at most 2000 characters" }),
    Schema.makeFilter((text) => isWebUrl(text) || "must be an http or https URL, with no user or password"),
  ),
})
