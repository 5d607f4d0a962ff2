import { Clock, Context, DateTime, Effect, Layer } from "effect"
import { TooManyRequests, Unauthorized } from "../Errors.ts"
import { News } from "../news/News.ts"
import { TokenBucket } from "../quotas/TokenBucket.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { makeTokenHasher } from "../secrets/token.ts"
import { canonical } from "./Action.ts"
import { makeDesiredState } from "./desiredState.ts"
import { CurrentHostSettings, reportSeconds } from "./HostSettings.ts"
import { type HostRow, type HostSummary, makeHostStore } from "./HostStore.ts"
import { backupDeadline } from "./liveness.ts"
import { hostOf, TokenPrefix } from "./names.ts"
import type { HostReport, InstanceReport } from "./Report.ts"
import { makeSignatureQueue } from "./signatureQueue.ts"
import { makeSignatureStore } from "./SignatureStore.ts"
import type { Desired, ReportRequest } from "./wire.ts"

const callsPerSecond = { host: 20, instance: 2 }
const maxBuckets = 50_000

/** What a dashboard is worth telling of. The rest of a report is different each time. */
const gistOf = (report: HostReport | null): string =>
  canonical([
    report?.generation,
    report?.applied,
    report?.problems,
    report?.tunnel.is_up,
    report?.instances.map((it) => [it.status, it.backups[0]?.id]),
  ])

const make = Effect.gen(function* () {
  const store = yield* makeHostStore
  const requests = yield* makeSignatureStore
  const state = yield* makeDesiredState
  const queue = yield* makeSignatureQueue
  const hashToken = yield* makeTokenHasher
  const settings = yield* CurrentHostSettings
  const masterKey = yield* MasterKey
  const routes = yield* RouteTable
  const news = yield* News
  const buckets = new Map<string, TokenBucket>()

  const throttle = Effect.fnUntraced(function* (id: string, perSecond: number) {
    if (buckets.size > maxBuckets) buckets.clear()
    const bucket = buckets.get(id) ?? new TokenBucket(perSecond)
    buckets.set(id, bucket)
    if (bucket.take(yield* Clock.currentTimeMillis)) return
    return yield* new TooManyRequests({
      code: "rate_limited",
      message: `At most ${perSecond} calls a second.`,
      retry_after_seconds: 1,
    })
  })

  /** Derived and not stored. It ends with its host's key, so a lost machine's instances are locked out with it. */
  const instanceKey = Effect.fnUntraced(function* ({ spec, key_hash }: HostRow, projectId: string) {
    const { serial = 0, is_revoked = false } = spec.instance_keys[projectId] ?? {}
    if (is_revoked || key_hash === null) return null
    return `${TokenPrefix.instance}${projectId}_${yield* masterKey.derive(`instance-key:${projectId}:${serial}:${key_hash}`)}`
  })

  /** A signed request is given again until the host has said how it ended. */
  const deliver = Effect.fnUntraced(function* (host: HostRow) {
    const due = (yield* requests.listStanding(host.id)).filter(
      ({ status }) => status === "signed" || status === "delivered",
    )
    for (const row of due) if (row.status === "signed") yield* queue.advance(host, row, "delivered")
    return due.map(({ id, blob, signature }) => ({ id, blob, signature }))
  })

  const pull = Effect.fnUntraced(function* ({ id }: HostSummary) {
    yield* throttle(id, callsPerSecond.host)
    const { host, actions } = yield* state.withHost(id, (before) =>
      Effect.flatMap(state.settle(before), (host) => Effect.map(deliver(host), (actions) => ({ host, actions }))),
    )
    const report_keys: Record<string, string> = {}
    for (const { project_id } of host.desired.instances) {
      const key = yield* instanceKey(host, project_id)
      if (key !== null) report_keys[project_id] = key
    }
    const { generation, backup_request } = host
    const desired: Desired = {
      generation,
      state: host.desired,
      report_keys,
      actions,
      backup_request,
      report_seconds: reportSeconds(settings),
    }
    return desired
  })

  const report = Effect.fnUntraced(function* ({ id }: HostSummary, { report, outcomes }: ReportRequest) {
    yield* throttle(id, callsPerSecond.host)
    yield* state.withHost(
      id,
      Effect.fnUntraced(function* (before) {
        const now = yield* DateTime.now
        for (const row of outcomes.length === 0 ? [] : yield* requests.listStanding(id)) {
          const outcome = outcomes.find((it) => it.id === row.id)
          if (outcome === undefined || row.status !== "delivered") continue
          // To ask again by itself for what has just failed would only fail again.
          const is_declined = row.is_drift && outcome.status === "failed"
          yield* queue.advance(before, row, outcome.status, { message: outcome.message, is_declined })
        }
        const { desired } = yield* state.settle({ ...before, report })
        yield* store.setReport(id, report, now, backupDeadline(desired, report, settings.hostBackupGraceSeconds))
        yield* store.addReport(id, "", report, now)
        if (gistOf(before.report) !== gistOf(report)) news.publish("status", before.org_id)
      }),
    )
  })

  /** Gives the function that takes a report from the instance whose key this is. */
  const asInstance = Effect.fnUntraced(function* (key: string) {
    const projectId = key.slice(TokenPrefix.instance.length).split("_", 1)[0] ?? ""
    const definition = routes.findById(projectId)?.supervisor.definition
    const hostId = definition === undefined ? null : hostOf(definition)
    const host = hostId === null ? undefined : yield* store.find(hostId)
    const expected = host === undefined ? null : yield* instanceKey(host, projectId)
    // Digests, so that the time of the comparison tells nothing of the key.
    if (host === undefined || expected === null || (yield* hashToken(expected)) !== (yield* hashToken(key)))
      return yield* new Unauthorized({
        code: "instance_key_refused",
        message: "The hub does not know this instance's key, or has revoked it.",
      })
    yield* throttle(projectId, callsPerSecond.instance)
    return (given: InstanceReport) =>
      Effect.flatMap(DateTime.now, (now) => store.addReport(host.id, projectId, given, now))
  })

  return { pull, report, asInstance, throttle: ({ id }: HostSummary) => throttle(id, callsPerSecond.host) }
})

/** Intent goes down, and reality comes up. A report changes nothing but the hub's picture of its sender. */
export class HostSync extends Context.Service<HostSync, Effect.Success<typeof make>>()("@roosthub/core/HostSync") {
  static readonly layer = Layer.effect(HostSync, make)
}
