import { Context, DateTime, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { boundProject, isOperator, type Principal, roleInOrg } from "../access/can.ts"
import { Audit, ofOrg } from "../audit/Audit.ts"
import { Subscriptions } from "../billing/Subscriptions.ts"
import type { Link } from "../calls/Call.ts"
import { makeSendCall } from "../calls/sendCall.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { HubCalls, makeCallHub } from "../cluster/hubCalls.ts"
import { Conflict, NotFound, Unavailable } from "../Errors.ts"
import { newId } from "../fields.ts"
import type { UserId } from "../identity/User.ts"
import { pageOf } from "../Page.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { makeQuotaStore } from "../quotas/QuotaStore.ts"
import { Federation } from "../regions/Federation.ts"
import { RegionCalls } from "../regions/regionCalls.ts"
import { claimSlug, slugTaken } from "../slug.ts"
import { transaction } from "../store/query.ts"
import { makeDropOrg } from "../volumes/dropOrg.ts"
import { type ListedOrg, type MyOrg, type NewOrg, type Org, type OrgChanges, OrgId } from "./Org.ts"
import { makeOrgStore, type OrgQuery } from "./OrgStore.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeOrgStore
  const dropOrg = yield* makeDropOrg
  const callHub = yield* makeCallHub
  const { roll } = yield* Cluster
  const { regions } = yield* Federation
  const send = yield* makeSendCall
  const guards = yield* makeOrgGuards
  const quotas = yield* makeQuotaStore
  const subscriptions = yield* Subscriptions
  const audit = yield* Audit
  const feed = yield* ChangeFeed

  const get = Effect.fnUntraced(function* (id: OrgId) {
    return (yield* store.find(id)) ?? (yield* NotFound.of("org"))
  })

  /** An org with no owner goes to the hub's first owner. */
  const create = Effect.fn("Orgs.create")(
    function* (input: NewOrg, owner: UserId | null) {
      const draft = {
        id: OrgId.make(yield* newId),
        name: input.name,
        plan: yield* quotas.defaultPlan,
        blocked_reason: null,
        created_at: yield* DateTime.now,
      }
      const org: Org = { ...draft, slug: yield* claimSlug(input, "org", (slug) => store.insert({ ...draft, slug })) }
      if (owner !== null) yield* store.addMember(org.id, owner, "owner")
      yield* audit.record("org.created", ofOrg(org, org.slug), { name: org.name })
      return org
    },
    (effect) => transaction(sql, effect),
  )

  const createAs = Effect.fnUntraced(
    function* (caller: Principal, input: NewOrg) {
      if (!isOperator(caller)) yield* guards.mayOwnAnother(caller.user.id)
      return yield* create(input, caller.user.id)
    },
    (effect) => transaction(sql, effect),
  )

  /** The orgs that the caller may see. */
  const list = Effect.fnUntraced(function* (caller: Principal, query: OrgQuery) {
    const rows = boundProject(caller) === null ? yield* store.list(caller, query) : []
    const orgs = rows.map(({ role, ...org }): ListedOrg => ({ ...org, my_role: roleInOrg(caller, role) ?? "member" }))
    return pageOf(orgs, query, ({ id }) => id)
  })

  const update = Effect.fn("Orgs.update")(
    function* (org: MyOrg, changes: OrgChanges) {
      if (!(yield* store.update(org.id, changes))) return yield* slugTaken(changes.slug ?? org.slug)
      yield* audit.record("org.updated", ofOrg(org, org.slug), changes)
      const updated: MyOrg = { ...org, ...changes }
      return updated
    },
    // Routes carry the org's slug.
    (effect, { id }) => Effect.ensuring(transaction(sql, effect), feed.publish({ _tag: "Org", id })),
  )

  const removeRows = Effect.fnUntraced(function* (org: Org) {
    yield* store.lock(org.id)
    if (yield* store.removeIfEmpty(org.id)) return yield* audit.record("org.deleted", ofOrg(org, org.slug))
    return yield* new Conflict({
      code: "org_not_empty",
      message: `The org "${org.slug}" still has projects or hosts. Delete them first.`,
    })
  })

  const expectNoneIn = Effect.fnUntraced(function* (region: Link, { id }: Org) {
    const hasProjects = yield* Effect.mapError(
      send(region, RegionCalls.hasProjects, id, { timeout: "5 seconds" }),
      ({ message }) => new Unavailable({ code: "region_down", message: `${message} It may have projects of the org.` }),
    )
    if (!hasProjects) return
    const message = `${region.title} still has projects of the org. Delete them first.`
    return yield* new Conflict({ code: "org_not_empty", message })
  })

  const remove = Effect.fn("Orgs.remove")(function* (org: Org) {
    yield* Effect.forEach(regions().values(), (region) => expectNoneIn(region, org), { concurrency: "unbounded" })
    yield* subscriptions.expectNone(org)
    yield* transaction(sql, removeRows(org))
    yield* feed.publish({ _tag: "Org", id: org.id })
    yield* dropOrg(org.id)
    for (const { id } of roll.others().filter(({ is_live }) => is_live))
      yield* Effect.ignore(callHub(id, HubCalls.dropOrg, org.id), { log: "Warn" })
  })

  return { create, createAs, get, list, update, remove }
})

export class Orgs extends Context.Service<Orgs, Effect.Success<typeof make>>()("@roosthub/core/Orgs") {
  static readonly layer = Layer.effect(Orgs, make)
}
