import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { NotFound } from "../Errors.ts"
import { News } from "../news/News.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { transaction } from "../store/query.ts"
import { canonical } from "./Action.ts"
import { changesBetween, type HostChange } from "./changes.ts"
import type { HostState } from "./HostState.ts"
import { type HostRow, makeHostStore, type Spec } from "./HostStore.ts"
import { makeSignatureQueue } from "./signatureQueue.ts"

export const driftOf = ({ report, desired }: HostRow): ReadonlyArray<HostChange> =>
  report === null ? [] : changesBetween(report.applied, desired)

/** Makes the functions that work a host's desired state out. It follows from the projects, so it is never out of step with them. */
export const makeDesiredState = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeHostStore
  const queue = yield* makeSignatureQueue
  const routes = yield* RouteTable
  const news = yield* News

  const stateOf = Effect.fnUntraced(function* (
    id: string,
    { storage, backup_schedule, signing_keys, instances }: Spec,
  ) {
    const placed = (yield* store.listPlaced(id)).map((project) => {
      const {
        version = null,
        cpu_cores,
        memory_bytes,
        disk_bytes = null,
        storage_class = null,
      } = instances[project.project_id] ?? {}
      const quota = routes.findById(project.project_id)?.settings.limits
      return {
        ...project,
        version,
        cpu_cores: cpu_cores ?? quota?.cpu_cores ?? null,
        memory_bytes: memory_bytes ?? quota?.memory_bytes ?? null,
        disk_bytes,
        storage_class,
      }
    })
    const state: HostState = { instances: placed, storage, backup_schedule, signing_keys }
    return state
  })

  /** Raises the generation if the state has changed, and asks for the signatures that it needs. Hold the host's lock. */
  const settle = Effect.fnUntraced(function* (before: HostRow) {
    const desired = yield* stateOf(before.id, before.spec)
    const hasChanged = canonical(desired) !== canonical(before.desired)
    const host: HostRow = { ...before, desired, generation: before.generation + Number(hasChanged) }
    if (hasChanged) {
      yield* store.setDesired(host.id, desired, host.generation)
      news.publish("status", host.org_id)
    }
    if (host.key_hash !== null)
      yield* queue.follow(
        host,
        driftOf(host).flatMap(({ action }) => action ?? []),
      )
    return host
  })

  /** Runs a change in a transaction that has the host's lock. */
  const withHost = <A, E>(id: string, change: (host: HostRow) => Effect.Effect<A, E>) =>
    transaction(
      sql,
      Effect.gen(function* () {
        return yield* change((yield* store.lock(id)) ?? (yield* NotFound.of("host")))
      }),
    )

  return { stateOf, settle, withHost, refresh: (id: string) => withHost(id, settle) }
})
