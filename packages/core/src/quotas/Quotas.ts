import { Clock, Context, DateTime, Effect, Layer, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofOrg, ofProject } from "../audit/Audit.ts"
import { InvalidInput, NotFound } from "../Errors.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { Org } from "../orgs/Org.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeChangeProject } from "../projects/changeProject.ts"
import type { ProjectId } from "../projects/Project.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { makeSandboxStore } from "../sandboxes/SandboxStore.ts"
import { transaction } from "../store/query.ts"
import { StorageGauge } from "../usage/StorageGauge.ts"
import { makeOrgGuards } from "./orgGuards.ts"
import { periodOf } from "./periods.ts"
import type { OrgQuota, OrgQuotaChanges, Quota, QuotaChanges } from "./Quota.ts"
import { makeQuotaStore } from "./QuotaStore.ts"
import { effectiveLimits, withChanges } from "./resolve.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeQuotaStore
  const orgs = yield* makeOrgStore
  const changeProject = yield* makeChangeProject
  const guards = yield* makeOrgGuards
  const sandboxes = yield* makeSandboxStore
  const gauge = yield* StorageGauge
  const table = yield* RouteTable
  const lifecycle = yield* Lifecycle
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const orgOf = Effect.fnUntraced(function* (id: string) {
    return (yield* store.ofOrg(id)) ?? (yield* NotFound.of("org"))
  })

  const get = Effect.fnUntraced(function* (id: ProjectId) {
    const { org_id, is_dedicated, limits } = (yield* store.ofProject(id)) ?? (yield* NotFound.of("project"))
    const inForce = is_dedicated ? limits : Struct.omit(limits, ["memory_bytes", "cpu_cores"])
    const quota: Quota = { ...effectiveLimits((yield* orgOf(org_id)).limits, inForce), overridden: Object.keys(limits) }
    return quota
  })

  /** The most that may replace a project's data. What is no larger than the present data always may. */
  const restorableBytes = (id: ProjectId): number => {
    const allowance = table.findById(id)?.allowance
    return Math.max(allowance?.storageLimit ?? Infinity, allowance?.tally.storageBytes ?? 0)
  }

  /** Refuses unless an org has room for a project's data, or for `bytes` of it. */
  const roomForCopy = Effect.fnUntraced(function* (id: ProjectId, orgId: string, bytes?: number) {
    const limit = (yield* orgOf(orgId)).limits.storage_bytes
    if (limit === null) return
    const needed = bytes ?? (yield* gauge.measure(id))
    const left = Math.max(0, limit - table.accountOf(orgId).tally.storageBytes)
    if (needed <= left) return
    const message = `The project holds ${needed} bytes, and the org has ${left} left of its ${limit}.`
    return yield* guards.overQuota(orgId, "storage_limit", message)
  })

  const update = Effect.fn("Quotas.update")(function* (id: ProjectId, changes: QuotaChanges) {
    yield* changeProject(
      id,
      Effect.fnUntraced(function* (project) {
        const { inherit, ...limits } = changes
        yield* store.setOfProject(id, withChanges((yield* store.ofProject(id))?.limits ?? {}, limits, inherit))
        yield* audit.record("quota.updated", ofProject(project), changes)
      }),
    )
    if (changes.storage_bytes !== undefined) yield* Effect.ignore(gauge.measure(id), { log: "Warn" })
    return yield* get(id)
  })

  const ofOrgNow = Effect.fnUntraced(function* ({ id }: Org) {
    const { plan, limits, overrides, projects, billing_period } = yield* orgOf(id)
    const now = yield* Clock.currentTimeMillis
    const account = table.accountOf(id)
    const tally = account.tally.at(now, account.billingPeriod)
    const { start, end } = periodOf(billing_period, now)
    const used = {
      calls_per_month: tally.calls,
      egress_bytes_per_month: tally.egressBytes,
      storage_bytes: tally.storageBytes,
      projects,
      awake_instances: lifecycle.countAwakeIn(id),
      sandbox_minutes_per_month: yield* sandboxes.minutesSince(id, start),
    }
    const quota: OrgQuota = {
      plan,
      ...limits,
      overridden: Object.keys(overrides),
      resets_at: DateTime.makeUnsafe(end),
      used,
    }
    return quota
  })

  const changeOrg = <E>({ id }: Org, change: Effect.Effect<void, E>) =>
    transaction(sql, Effect.andThen(orgs.lock(id), change)).pipe(
      Effect.ensuring(feed.publish({ _tag: "Org", id })),
      Effect.uninterruptible,
    )

  const updateOfOrg = Effect.fn("Quotas.updateOfOrg")(function* (org: Org, changes: OrgQuotaChanges) {
    const change = Effect.gen(function* () {
      const current = yield* orgOf(org.id)
      const plan = changes.plan ?? current.plan
      if ((yield* store.lockPlan(plan)) === undefined)
        return yield* InvalidInput.field("plan", `there is no plan named "${plan}"`)
      yield* store.setOfOrg(
        org.id,
        plan,
        withChanges(current.overrides, Struct.omit(changes, ["plan", "inherit"]), changes.inherit),
      )
      return yield* audit.record("quota.updated", ofOrg(org, org.slug), changes)
    })
    yield* changeOrg(org, change)
    return yield* ofOrgNow(org)
  })

  /** With a reason, the org's requests are refused and its connections closed by the time that this returns. */
  const setBlock = (org: Org, reason: string | null) => {
    const record = audit.record(reason === null ? "org.unblocked" : "org.blocked", ofOrg(org, org.slug), { reason })
    return changeOrg(org, Effect.andThen(store.setBlock(org.id, reason), record))
  }

  return { get, update, restorableBytes, roomForCopy, ofOrg: ofOrgNow, updateOfOrg, setBlock }
})

export class Quotas extends Context.Service<Quotas, Effect.Success<typeof make>>()("@roosthub/core/Quotas") {
  static readonly layer = Layer.effect(Quotas, make)
}
