import { Context, DateTime, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, NotFound } from "../Errors.ts"
import { makeOperationStore } from "../operations/OperationStore.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeSandboxStore } from "../sandboxes/SandboxStore.ts"
import { transaction } from "../store/query.ts"
import { takesWork } from "./chooseHub.ts"
import { makeCloseMoves } from "./closeMoves.ts"
import { Cluster } from "./Cluster.ts"
import type { Hub } from "./Hub.ts"
import { makeHubStore } from "./HubStore.ts"
import { awakeOn, type Member } from "./Member.ts"

const statusOf = ({ is_live, has_left, is_draining }: Member, hasWork: boolean): Hub["status"] => {
  if (!is_live) return has_left ? "stopped" : "down"
  return is_draining ? (hasWork ? "draining" : "drained") : "up"
}

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const cluster = yield* Cluster
  const store = yield* makeHubStore
  const operations = yield* makeOperationStore
  const sandboxes = yield* makeSandboxStore
  const closeMoves = yield* makeCloseMoves
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const list = Effect.gen(function* () {
    yield* cluster.refresh
    // In this order, because an operation is still open when its project has left.
    const [instances, open] = [yield* store.countInstances, yield* store.countOperations]
    return cluster.roll
      .all()
      .map((hub): Hub => {
        const owned = instances.find(({ hub_id }) => hub_id === hub.id)?.count ?? 0
        return {
          ...hub,
          status: statusOf(hub, owned > 0 || open.some(({ hub_id }) => hub_id === hub.id)),
          is_leader: hub.is_leader && hub.is_live,
          awake: hub.is_live ? awakeOn(hub) : 0,
          instances: owned,
          orchestrators: Object.keys(hub.sites),
        }
      })
      .toSorted((a, b) => a.name.localeCompare(b.name))
  })

  const get = Effect.fnUntraced(function* (id: string) {
    return (yield* list).find((hub) => hub.id === id) ?? (yield* NotFound.of("hub"))
  })

  const change = <E>({ name }: Hub, action: string, write: Effect.Effect<unknown, E>) =>
    Effect.ensuring(
      transaction(sql, Effect.andThen(write, audit.record(action, ofPlatform(name)))),
      feed.publish({ _tag: "Hubs" }),
    )

  /** The hub itself does the work, and goes on passing requests to the others. */
  const drain = Effect.fn("Hubs.drain")(function* (hub: Hub) {
    if (hub.status === "down" || hub.status === "stopped")
      return yield* new Conflict({
        code: "hub_down",
        message: `The hub "${hub.name}" is not running, so nothing can be moved off it.`,
      })
    if (!cluster.roll.all().some((it) => it.id !== hub.id && it.region === hub.region && takesWork(it)))
      return yield* new Conflict({
        code: "no_other_hub",
        message: "No other hub of its region is up to take its projects.",
      })
    yield* change(hub, "hub.drain_begun", store.setDraining(hub.id, true))
    return yield* get(hub.id)
  })

  const resume = (hub: Hub) =>
    Effect.andThen(change(hub, "hub.drain_ended", store.setDraining(hub.id, false)), get(hub.id))

  /** What is left of its operations concerns projects that have moved on. */
  const remove = (hub: Hub) =>
    change(
      hub,
      "hub.removed",
      Effect.gen(function* () {
        const error = { code: "hub_lost", message: "The hub that ran the operation was removed." }
        yield* closeMoves(hub.id)
        yield* operations.failOpen({ hub_id: hub.id }, error, yield* DateTime.now)
        if (hub.id !== cluster.id && (yield* store.removeIfIdle(hub.id)))
          return yield* sandboxes.abandonAll(hub.id, yield* DateTime.now)
        const message =
          hub.status === "down" || hub.status === "stopped"
            ? `The hub "${hub.name}" still has projects. Start it and drain it, or recover them.`
            : `The hub "${hub.name}" is running. Drain it and stop it first.`
        return yield* new Conflict({ code: "hub_in_use", message })
      }),
    ).pipe(Effect.tap(feed.publish({ _tag: "Everything" })))

  return { list, get, drain, resume, remove }
})

/** An operator's view of the hubs of one store. */
export class Hubs extends Context.Service<Hubs, Effect.Success<typeof make>>()("@roosthub/core/Hubs") {
  static readonly layer = Layer.effect(Hubs, make)
}
