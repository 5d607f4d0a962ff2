import { Context, Effect, Layer, type Scope } from "effect"
import { constVoid } from "effect/Function"
import { wildcardOf } from "../domains/pattern.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { InstanceDefinition } from "../lifecycle/Supervisor.ts"
import { elsewhere } from "../lifecycle/Tenant.ts"
import { defaultLimits } from "../quotas/Quota.ts"
import { Account } from "../quotas/Tally.ts"
import { Meter } from "../usage/Meter.ts"
import { type HeldRequests, projectDeleted, Route, type RouteSettings } from "./Route.ts"

export const defaultMaxHeldRequests = 1000

export interface RouteTableOptions {
  /** For each project. The hub as a whole holds ten times as many. */
  readonly maxHeldRequests?: number | undefined
}

export interface DomainMatch {
  readonly route: Route
  /** The label that a `{name}` in the claim stood for. */
  readonly parameter: { readonly name: string; readonly value: string } | null
}

const namesOf = ({ slug, retiredSlugs, domains }: RouteSettings): ReadonlyArray<string> => [
  slug,
  ...retiredSlugs,
  ...domains.map(({ shape }) => shape),
]

const make = Effect.fnUntraced(function* ({ maxHeldRequests = defaultMaxHeldRequests }: RouteTableOptions) {
  const lifecycle = yield* Lifecycle
  const heldRequests: HeldRequests = {
    maxPerProject: maxHeldRequests,
    maxInAll: 10 * maxHeldRequests,
    count: 0,
    onArchiveWanted: constVoid,
  }
  const byId = new Map<string, Route>()
  /** By slug, present or retired, and by the shape of a domain. Only the latter has a dot. */
  const byName = new Map<string, Route>()

  const accounts = new Map<string, Account>()
  let onBlocked: (route: Route) => void = constVoid

  const accountOf = (orgId: string): Account => {
    const account = accounts.get(orgId) ?? new Account()
    accounts.set(orgId, account)
    return account
  }

  const unlist = (route: Route): void => {
    for (const name of namesOf(route.settings)) if (byName.get(name) === route) byName.delete(name)
  }

  /** An exact claim beats a wildcard. */
  const findByHostname = (hostname: string): DomainMatch | undefined => {
    if (!hostname.includes(".") || hostname.startsWith(".")) return undefined
    const shape = byName.has(hostname) ? hostname : wildcardOf(hostname)
    const route = byName.get(shape)
    const name = route?.settings.domains.find((domain) => domain.shape === shape)?.parameter ?? null
    return (
      route && { route, parameter: name === null ? null : { name, value: hostname.slice(0, hostname.indexOf(".")) } }
    )
  }

  /** Adds a route or changes it in place, so that requests in flight and held ones are not disturbed. */
  const put = (settings: RouteSettings, instance: InstanceDefinition, storageBytes: number): Route => {
    const supervisor = lifecycle.define(instance)
    const account = accountOf(settings.orgId)
    const route = byId.get(settings.projectId) ?? new Route(settings, supervisor, heldRequests, account)
    if (!byId.has(settings.projectId) || !supervisor.isOwn) route.allowance.setStorage(storageBytes)
    const isNewlyBlocked = settings.isBlocked && !route.settings.isBlocked
    account.limits = settings.orgLimits
    account.billingPeriod = settings.billingPeriod
    route.allowance.limits = settings.limits
    route.allowance.moveTo(account)
    const wasPublic = route.settings.isPublic
    unlist(route)
    route.settings = settings
    byId.set(settings.projectId, route)
    const previous = route.supervisor
    route.moveTo(supervisor)
    lifecycle.forgetIfUnused(previous)
    if (settings.isPublic) {
      for (const name of namesOf(settings)) byName.set(name, route)
    } else if (wasPublic) route.refuseHeld(projectDeleted)
    route.admitHeld()
    supervisor.notify()
    if (isNewlyBlocked) {
      onBlocked(route)
      supervisor.dispatch({ type: "stop" })
    }
    return route
  }

  const remove = (projectId: string): void => {
    const route = byId.get(projectId)
    if (route === undefined) return
    unlist(route)
    byId.delete(projectId)
    route.allowance.setStorage(0)
    // A deletion has refused them long before. This one has left for another region.
    route.refuseHeld(elsewhere)
    route.supervisor.tenants.delete(route)
    route.supervisor.notify()
    lifecycle.forgetIfUnused(route.supervisor)
  }

  /** A way to a project's instance for the hub's own work. It is open when the route is closed, and has no quota. */
  const sideDoor = ({ settings, supervisor }: Route): Effect.Effect<Route, never, Scope.Scope> =>
    Effect.acquireRelease(
      Effect.sync(() => {
        const open = {
          isFenced: false,
          isArchived: false,
          keepAlive: false,
          heldUntil: 0,
          limits: defaultLimits,
          isBlocked: false,
        }
        const door = new Route({ ...settings, ...open }, supervisor, { ...heldRequests, count: 0 }, new Account())
        supervisor.tenants.add(door)
        return { door, endErrand: supervisor.beginErrand() }
      }),
      ({ door, endErrand }) =>
        Effect.sync(() => {
          supervisor.tenants.delete(door)
          endErrand()
        }),
    ).pipe(Effect.map(({ door }) => door))

  return {
    sideDoor,
    accountOf,
    /** The listener ends the route's open requests and connections. */
    onBlocked: (listener: (route: Route) => void): void => void (onBlocked = listener),
    onArchiveWanted: (listener: (route: Route) => void): void => void (heldRequests.onArchiveWanted = listener),
    put,
    remove,
    findByHostname,
    /** Finds a route by a retired slug too. */
    findBySlug: (slug: string): Route | undefined => (slug.includes(".") ? undefined : byName.get(slug)),
    findById: (projectId: string): Route | undefined => byId.get(projectId),
    all: (): ReadonlyArray<Route> => [...byId.values()],
    meter: new Meter(),
  }
})

/** Every project's route, in memory, so that serving a request takes no query. */
export class RouteTable extends Context.Service<RouteTable, Effect.Success<ReturnType<typeof make>>>()(
  "@roosthub/core/RouteTable",
) {
  static readonly layer = (options: RouteTableOptions = {}) => Layer.effect(RouteTable, make(options))
}
