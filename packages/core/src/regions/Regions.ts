import { Context, DateTime, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { makeSendCall } from "../calls/sendCall.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { Conflict, InvalidInput, NotFound } from "../Errors.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { newToken } from "../secrets/token.ts"
import { transaction } from "../store/query.ts"
import { Federation } from "./Federation.ts"
import type { IssuedRegion, NewRegion, Region } from "./Region.ts"
import { RegionCalls } from "./regionCalls.ts"
import { makeRegionStore, type RegionRow } from "./RegionStore.ts"

const maxRegions = 100

/** Makes the function that gives the regions of this cluster's own hubs and orchestrators. */
export const makeOwnRegions = Effect.gen(function* () {
  const { roll } = yield* Cluster
  const { all } = yield* Orchestrators
  return (): ReadonlyArray<string> => [
    ...all.flatMap(({ regions = [] }) => regions),
    ...roll.all().flatMap(({ region }) => region ?? []),
  ]
})

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeRegionStore
  const federation = yield* Federation
  const ownRegions = yield* makeOwnRegions
  const masterKey = yield* MasterKey
  const feed = yield* ChangeFeed
  const audit = yield* Audit
  const send = yield* makeSendCall

  const answers = (name: string): Effect.Effect<boolean> => {
    const link = federation.regions().get(name)
    return link === undefined
      ? Effect.succeed(false)
      : Effect.isSuccess(send(link, RegionCalls.ping, null, { timeout: "2 seconds" }))
  }

  const list = Effect.gen(function* () {
    const counts = yield* store.countSlugs
    const present = ({ name, url, created_at }: RegionRow) =>
      Effect.map(answers(name), (isUp): Region => {
        const slugs = counts.find(({ region }) => region === name)?.count ?? 0
        return { name, url, status: isUp ? "up" : "unreachable", slugs, created_at }
      })
    return yield* Effect.forEach(yield* store.list, present, { concurrency: "unbounded" })
  })

  const committed = <A, E>(change: Effect.Effect<A, E>) =>
    Effect.ensuring(transaction(sql, change), feed.publish({ _tag: "Regions" }))

  const add = Effect.fn("Regions.add")(function* ({ name, url: given }: NewRegion) {
    if (ownRegions().includes(name)) return yield* InvalidInput.field("name", "is a region of the coordinator's own")
    if (federation.regions().size >= maxRegions)
      return yield* new Conflict({
        code: "too_many_regions",
        message: `A coordinator has at most ${maxRegions} regions.`,
      })
    const url = given.replace(/\/$/, "").toLowerCase()
    const token = yield* newToken("roost_region_")
    const row = {
      name,
      url,
      sealed_token: yield* masterKey.seal(token, `region:${name}`),
      created_at: yield* DateTime.now,
    }
    if (!(yield* store.insert(row)))
      return yield* new Conflict({ code: "name_taken", message: `There is a region named "${name}" already.` })
    yield* audit.record("region.added", ofPlatform(name), { url })
    const issued: IssuedRegion = { name, url, token }
    return issued
  }, committed)

  /** Its token stops working, and its slugs are free for anyone. One that has any takes its name as a confirmation. */
  const remove = Effect.fn("Regions.remove")(function* (name: string, confirmation: string | undefined) {
    if (confirmation !== name && (yield* store.listClaims(name, "")).length > 0) {
      const problem = `must be the region's name, as in ?confirm=${name}. Its projects can no longer be reached through this hub`
      return yield* InvalidInput.field("confirm", problem, "confirmation_required")
    }
    if (!(yield* store.remove(name))) return yield* NotFound.of("region")
    return yield* audit.record("region.removed", ofPlatform(name))
  }, committed)

  /** Those of this cluster's hubs and orchestrators, and then those that have joined. */
  const names = (): ReadonlyArray<string> => [...new Set([...ownRegions(), ...federation.regions().keys()])]

  return { list, names, add, remove }
})

/** An operator's view of the regions that this hub coordinates. */
export class Regions extends Context.Service<Regions, Effect.Success<typeof make>>()("@roosthub/core/Regions") {
  static readonly layer = Layer.effect(Regions, make)
}
