import { Context, Effect, FiberSet, Layer } from "effect"
import type { Link } from "../calls/Call.ts"
import { Calls } from "../calls/Calls.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { Handovers } from "../cluster/Handovers.ts"
import { makeLinkToHub } from "../cluster/hubCalls.ts"
import { reaches } from "../cluster/Member.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { Supervisor } from "../lifecycle/Supervisor.ts"
import type { Refusal } from "../lifecycle/Tenant.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { Federation } from "../regions/Federation.ts"

/** Another hub, a region or the coordinator, to pass a request to. */
export interface NextHop {
  readonly kind: "hop"
  readonly link: Link
  /** `false` once it has lost its lease, and so will not answer. */
  readonly isLive: () => boolean
  /** For how long to go on trying while it takes no connection, and what to answer then. */
  readonly patienceMillis: number
  readonly refusal: Refusal
}

export type Way =
  | { readonly kind: "here" }
  | NextHop
  /** The instance is changing hands. Ask again in a moment. */
  | { readonly kind: "wait" }
  | { readonly kind: "refuse"; readonly refusal: Refusal }

const here: Way = { kind: "here" }
const wait: Way = { kind: "wait" }

/** Covers a hub's restart. No other hub would come of a longer wait. */
const restartMillis = 5000

const abroad = (link: Link): NextHop => ({
  kind: "hop",
  link,
  isLive: () => true,
  patienceMillis: 0,
  refusal: {
    code: "region_down",
    reason: `is not in this region. ${link.title} does not answer.`,
    retryAfterSeconds: 5,
  },
})

const make = Effect.gen(function* () {
  const cluster = yield* Cluster
  const { roll, lease } = cluster
  const federation = yield* Federation
  const handovers = yield* Handovers
  const lifecycle = yield* Lifecycle
  const feed = yield* ChangeFeed
  const linkTo = yield* makeLinkToHub
  const fork = yield* FiberSet.makeRuntime()

  /** `askedAt` is the hub that got a request which would wake the instance. */
  const toInstance = (supervisor: Supervisor, askedAt: string | null): Way => {
    if (supervisor.isOwn)
      return askedAt !== null && supervisor.serving === null && handovers.offer(supervisor, askedAt) ? wait : here
    const refusal = supervisor.whyNotHere
    if (refusal.code !== "elsewhere") return { kind: "refuse", refusal }
    const { hubId, site } = supervisor.definition
    const hub = hubId === cluster.id ? undefined : roll.find(hubId)
    if (hub?.is_live !== true) return wait
    const hasHeir = site !== hubId && roll.all().some((it) => it.id !== hubId && it.is_live && reaches(it, site))
    return {
      kind: "hop",
      link: linkTo(hub),
      isLive: () => roll.find(hubId)?.is_live === true || cluster.isUnsettled(),
      patienceMillis: hasHeir ? Infinity : restartMillis,
      refusal: {
        code: "hub_down",
        reason: `${hasHeir ? "belongs to" : "has its volume on"} the hub "${hub.name}", which does not answer.`,
        retryAfterSeconds: 5,
      },
    }
  }

  /** For a slug that no project here has. A request is not sent back to the region that it came from. */
  const toSlug = (slug: string, from: string | null): NextHop | undefined => {
    const link = federation.coordinator ?? federation.regionOfSlug(slug)
    return link === undefined || (federation.coordinator === null && link.to === from) ? undefined : abroad(link)
  }

  return {
    hubId: cluster.id,
    role: cluster.role,
    toInstance,
    toSlug,
    findInstance: lifecycle.find,
    hopKeyFor: (yield* Calls).hopKeyFor,
    hasOthers: (): boolean => roll.hasOthers,
    /** `false` once other hubs may have taken over. Nothing may then be written or acknowledged. */
    hasLease: (): boolean => lease.millisLeft > 0,
    /** Whether a load balancer should send requests here. */
    isReady: (): boolean => lease.isHeld && roll.find(cluster.id)?.is_draining !== true,
    /** Calls back once this hub knows what the others have published. `false`, and no call, if there are none. */
    catchUp: (done: () => void): boolean => {
      if (roll.hasPeers) fork(Effect.andThen(feed.catchUp, Effect.sync(done)))
      return roll.hasPeers
    },
  }
})

/** Tells the proxy which hub a request is for. All of it is synchronous. */
export class Ways extends Context.Service<Ways, Effect.Success<typeof make>>()("@roosthub/core/Ways") {
  static readonly layer = Layer.effect(Ways, make)
}
