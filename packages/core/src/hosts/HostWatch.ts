import { DateTime, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import type { AlertKind } from "../alerts/Alert.ts"
import { Alerts } from "../alerts/Alerts.ts"
import { Audit } from "../audit/Audit.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { HubAddress } from "../hub/HubAddress.ts"
import { logged } from "../hub/recurring.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { transaction } from "../store/query.ts"
import { CurrentHostSettings, reportSeconds } from "./HostSettings.ts"
import { type HostSummary, makeHostStore } from "./HostStore.ts"
import { statusOf } from "./liveness.ts"
import { type HostEvent, renderNotice } from "./noticeTemplates.ts"
import { ofHost } from "./signatureQueue.ts"
import { Signatures } from "./Signatures.ts"

const minuteOf = (time: DateTime.Utc | null): string =>
  time === null ? "" : `${DateTime.formatIso(time).slice(0, 16).replace("T", " ")} UTC`

const watch = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeHostStore
  const orgs = yield* makeOrgStore
  const settings = yield* CurrentHostSettings
  const signatures = yield* Signatures
  const alerts = yield* Alerts
  const audit = yield* Audit
  const { url } = yield* HubAddress

  const tell = Effect.fnUntraced(function* (host: HostSummary, kind: AlertKind, event: HostEvent) {
    const values = {
      host: host.name,
      host_id: host.id,
      org: (yield* orgs.find(host.org_id))?.name ?? "",
      reported_at: minuteOf(host.reported_at),
      deadline: minuteOf(host.backup_deadline),
      url: `${url}/_/orgs/${host.org_id}/hosts/${host.id}`,
    }
    yield* alerts.tellOfHost(kind, host, event.endsWith("recovered"), {
      operator: renderNotice(settings.translations, settings.noticeLocale, "operator", event, values),
      customer: renderNotice(settings.translations, host.locale, "customer", event, values),
    })
    yield* audit.record(`host.${event}`, ofHost(host))
  })

  const tellNews = Effect.fnUntraced(
    function* (host: HostSummary, now: DateTime.Utc) {
      const status = statusOf(host, settings, now)
      const isMissed = host.backup_deadline !== null && DateTime.isLessThan(host.backup_deadline, now)
      const kindOf = (of: typeof status): AlertKind => (of === "stale" ? "host_stale" : "host_down")
      yield* store.setTold(host.id, status, isMissed)
      if (status !== host.told_status && status !== "pending")
        yield* status === "ok" ? tell(host, kindOf(host.told_status), "recovered") : tell(host, kindOf(status), status)
      if (isMissed !== host.told_backup_missed)
        yield* tell(host, "host_backup_missed", isMissed ? "backup_missed" : "backup_recovered")
    },
    (effect) => Effect.andThen(transaction(sql, effect), alerts.sendNotices),
  )

  const look = Effect.gen(function* () {
    const now = yield* DateTime.now
    const ago = (seconds: number): DateTime.Utc => DateTime.subtract(now, { seconds })
    for (const host of yield* store.listUntold(ago(settings.hostStaleSeconds), ago(settings.hostDownSeconds), now))
      yield* tellNews(host, now)
    yield* signatures.expireOld
  })

  // After an outage of the hub's own, hosts get the time to report before anyone is told that they are down.
  const pause = reportSeconds(settings) * 1000
  const keepLooking = Effect.delay(
    Effect.forever(Effect.andThen(logged("Looking at hosts", look), Effect.sleep(pause / 2))),
    2 * pause,
  )
  yield* (yield* Cluster).asLeader(Effect.forkScoped(keepLooking))
})

/** Tells operators and customers when a host goes quiet, misses a backup or comes back, and ends old signature requests. */
export const HostWatch = { layer: Layer.effectDiscard(watch) }
