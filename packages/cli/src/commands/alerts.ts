import { AlertKind, type AlertSettings, NewWebhook, type WebhookId } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { checked, payloadOf } from "../checked.ts"
import { failure } from "../Failure.ts"
import { connect } from "../hub/connect.ts"
import { orgParams, pick } from "../hub/lookup.ts"
import { argument, orgFlag as org, toggle, yesFlag as yes } from "../parameters.ts"
import { note, showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"

const platform = toggle("platform", "The platform's, in place of an org's (platform admin)")

const list = Command.make(
  "list",
  { org, platform, all: toggle("all", "Those that are over too") },
  Effect.fnUntraced(function* ({ org, platform, all }) {
    const client = yield* connect()
    const query = all ? {} : { open: true }
    const { items } = platform
      ? yield* client.alerts.listAll({ query })
      : yield* client.alerts.list({ params: yield* orgParams(client, org), query })
    yield* showList(items, ["raised_at", "cleared_at", ["project", (it) => it.project_slug], "kind", "message"])
  }),
).pipe(Command.withDescription("List the last 100 open alerts"))

const muting = (name: "mute" | "unmute", description: string) =>
  Command.make(
    name,
    { org, kind: argument("kind", `One of ${AlertKind.literals.join(", ")}`) },
    Effect.fnUntraced(function* ({ org, kind }) {
      const client = yield* connect()
      const params = yield* orgParams(client, org)
      const others = (yield* client.alerts.getSettings({ params })).muted.filter((muted) => muted !== kind)
      const valid = yield* checked(AlertKind, kind, "kind")
      const payload: AlertSettings = { muted: name === "mute" ? [...others, valid] : others }
      yield* showFields(yield* client.alerts.updateSettings({ params, payload }))
    }),
  ).pipe(Command.withDescription(description))

export const alerts = Command.make("alerts").pipe(
  Command.withDescription("See what has gone wrong"),
  Command.withSubcommands([
    list,
    muting("mute", "Stop an org's notices of one kind"),
    muting("unmute", "Send them again"),
  ]),
)

/** The calls for an org's webhooks, or for the platform's. */
const webhooksOf = Effect.fnUntraced(function* (given: {
  readonly org: string | undefined
  readonly platform: boolean
}) {
  const client = yield* connect()
  const api = client.alerts
  const params = given.platform ? undefined : yield* orgParams(client, given.org)
  const all = Effect.map(
    params === undefined ? api.listWebhooks() : api.listWebhooksOfOrg({ params }),
    ({ items }) => items,
  )
  return {
    all,
    find: (name: string) => Effect.flatMap(all, (items) => pick("webhook", name, items, ({ id, url }) => [id, url])),
    create: (payload: typeof NewWebhook.Type) =>
      params === undefined ? api.createWebhook({ payload }) : api.createWebhookOfOrg({ params, payload }),
    remove: (webhook_id: WebhookId) =>
      params === undefined
        ? api.deleteWebhook({ params: { webhook_id } })
        : api.deleteWebhookOfOrg({ params: { ...params, webhook_id } }),
    test: (webhook_id: WebhookId) =>
      params === undefined
        ? api.testWebhook({ params: { webhook_id } })
        : api.testWebhookOfOrg({ params: { ...params, webhook_id } }),
  }
})

const webhook = argument("webhook", "Its id or URL")

const listWebhooks = Command.make(
  "list",
  { org, platform },
  Effect.fnUntraced(function* (given) {
    yield* showList(yield* (yield* webhooksOf(given)).all, ["id", "url", "last_error"])
  }),
).pipe(Command.withDescription("List webhooks"))

const add = Command.make(
  "add",
  { org, platform, url: argument("url", "Where alerts are posted") },
  Effect.fnUntraced(function* ({ url, ...given }) {
    const payload = yield* payloadOf(NewWebhook, { url })
    const issued = yield* (yield* webhooksOf(given)).create(payload)
    yield* note("This secret signs its requests. It is not shown again.")
    yield* showDone(issued, issued.secret)
  }),
).pipe(Command.withDescription("Add a webhook, and print its signing secret"))

const test = Command.make(
  "test",
  { org, platform, webhook },
  Effect.fnUntraced(function* ({ webhook, ...given }) {
    const calls = yield* webhooksOf(given)
    const tested = yield* calls.test((yield* calls.find(webhook)).id)
    return yield* tested.last_error === null
      ? showDone(tested, "It was delivered.")
      : failure("failed", tested.last_error)
  }),
).pipe(Command.withDescription("Send a test event"))

const remove = Command.make(
  "remove",
  { org, platform, webhook, yes },
  Effect.fnUntraced(function* ({ webhook, yes, ...given }) {
    const calls = yield* webhooksOf(given)
    const found = yield* calls.find(webhook)
    yield* confirm(yes, `stop posting alerts to ${found.url}`)
    yield* calls.remove(found.id)
    yield* showDone(found, "Removed the webhook.")
  }),
).pipe(Command.withDescription("Remove a webhook"))

export const webhooks = Command.make("webhooks").pipe(
  Command.withDescription("Have alerts posted to a URL"),
  Command.withSubcommands([listWebhooks, add, test, remove]),
)
