import { Context, DateTime, Effect, Layer, Struct } from "effect"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import { Audit, ofOrg } from "../audit/Audit.ts"
import { newId } from "../fields.ts"
import { News } from "../news/News.ts"
import type { Org } from "../orgs/Org.ts"
import { pageOf } from "../Page.ts"
import { transaction } from "../store/query.ts"
import { CurrentUsageSettings } from "../usage/UsageSettings.ts"
import { type Alert, type AlertKind, type AlertSettings, alertTitles } from "./Alert.ts"
import { type AlertQuery, type AlertRow, makeAlertStore } from "./AlertStore.ts"
import { makeNotices, type Recipient } from "./Notices.ts"
import { Webhooks } from "./Webhooks.ts"

/** A project, or `null` for the hub itself. */
export type AlertSubject = { readonly id: string } | null

/** A project's alerts that only the operator can mend. */
const forOperators: ReadonlySet<AlertKind> = new Set([
  "backup_failed",
  "restore_test_failed",
  "unarchive_failed",
  "certificate_expiring",
])

const present = (row: AlertRow): Alert => Struct.omit(row, ["notified_at"])

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeAlertStore
  const notices = yield* makeNotices
  const webhooks = yield* Webhooks
  const audit = yield* Audit
  const news = yield* News
  const { alertCooldownSeconds } = yield* CurrentUsageSettings

  const notify = Effect.fnUntraced(function* (alert: Alert, now: DateTime.Utc) {
    const { kind, org_id, project_slug, cleared_at } = alert
    const toOrg = org_id !== null && !(yield* store.mutedIn(org_id)).includes(kind)
    const toOperators = org_id === null || forOperators.has(kind)
    const hooks = [...(toOrg ? yield* webhooks.list(org_id) : []), ...(toOperators ? yield* webhooks.list(null) : [])]
    const recipients: ReadonlyArray<Recipient> = [
      ...(yield* store.recipients(toOrg ? alert : null, toOperators)),
      ...hooks.map(({ id }) => ({ webhook_id: id })),
    ]
    const text = `${cleared_at === null ? "" : "Recovered: "}${project_slug ?? "The hub"}: ${alertTitles[kind]}`
    const type = cleared_at === null ? "alert.raised" : "alert.cleared"
    for (const recipient of recipients) yield* notices.add(recipient, { type, timestamp: now, text, data: alert })
  })

  const committed = <E>(change: Effect.Effect<void, E>) => Effect.andThen(transaction(sql, change), notices.send)

  /** Call it for as long as the problem lasts. One that comes back within the cooldown is told when that is over. */
  const raise = Effect.fnUntraced(function* (kind: AlertKind, project: AlertSubject, message: string) {
    const now = yield* DateTime.now
    yield* store.insert(yield* newId, kind, project?.id ?? null, message, now)
    const row = yield* store.findOpen(kind, project?.id ?? null)
    if (row !== undefined) news.publish("change", row.org_id)
    const cooldown = DateTime.subtract(now, { seconds: alertCooldownSeconds })
    if (row !== undefined && (yield* store.markNotified(row, cooldown, now))) yield* notify(present(row), now)
  }, committed)

  /** A recovery is told only to those who were told of the problem. */
  const clear = Effect.fnUntraced(function* (kind: AlertKind, project: AlertSubject) {
    const now = yield* DateTime.now
    const row = yield* store.findOpen(kind, project?.id ?? null)
    if (row !== undefined) news.publish("change", row.org_id)
    if (row !== undefined && (yield* store.markCleared(row.id, now)) && row.notified_at !== null)
      yield* notify({ ...present(row), cleared_at: now }, now)
  }, committed)

  /** Each audience has its own words. Call it in a transaction, and `sendNotices` after the commit. */
  const tellOfHost = Effect.fnUntraced(function* (
    kind: AlertKind,
    { id, org_id }: { readonly id: string; readonly org_id: string },
    isOver: boolean,
    words: Readonly<Record<"operator" | "customer", { readonly subject: string; readonly body: string }>>,
  ) {
    const now = yield* DateTime.now
    const [ended] = yield* store.clearOfHost(
      id,
      kind === "host_backup_missed" ? [kind] : ["host_stale", "host_down"],
      now,
    )
    const { id: alertId, raised_at } = (isOver ? ended : undefined) ?? { id: yield* newId, raised_at: now }
    if (!isOver) yield* store.insertOfHost(alertId, kind, id, words.operator.subject, now)
    const alert = {
      id: alertId,
      kind,
      org_id,
      project_id: null,
      project_slug: null,
      raised_at,
      cleared_at: isOver ? now : null,
    }
    const isMuted = (yield* store.mutedIn(org_id)).includes(kind)
    for (const audience of isMuted ? (["operator"] as const) : (["operator", "customer"] as const)) {
      const isOperator = audience === "operator"
      const hooks = (yield* webhooks.list(isOperator ? null : org_id)).map((hook) => ({ webhook_id: hook.id }))
      const { subject: text, body: message } = words[audience]
      for (const recipient of [...(yield* store.recipients(isOperator ? null : alert, isOperator)), ...hooks])
        yield* notices.add(recipient, {
          type: isOver ? "alert.cleared" : "alert.raised",
          timestamp: now,
          text,
          data: { ...alert, message },
        })
    }
  })

  const list = (reader: Principal, query: AlertQuery) =>
    Effect.map(store.list(reader, query), (rows) => pageOf(rows.map(present), query, ({ id }) => id))

  const settingsOf = ({ id }: Org) => Effect.map(store.mutedIn(id), (muted): AlertSettings => ({ muted }))

  const updateSettings = (org: Org, settings: AlertSettings) => {
    const writes = [
      store.setMuted(org.id, [...new Set(settings.muted)]),
      audit.record("alert_settings.updated", ofOrg(org, org.slug), settings),
    ]
    return Effect.andThen(transaction(sql, Effect.all(writes)), settingsOf(org))
  }

  return { raise, clear, tellOfHost, sendNotices: notices.send, list, settingsOf, updateSettings }
})

/** Tells the people who can mend a problem when it begins and when it ends. */
export class Alerts extends Context.Service<Alerts, Effect.Success<typeof make>>()("@roosthub/core/Alerts") {
  static readonly layer = Layer.effect(Alerts, make)
}
