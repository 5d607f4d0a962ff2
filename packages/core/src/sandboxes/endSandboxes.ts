import { DateTime, Effect } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, type Subject } from "../audit/Audit.ts"
import { isLive } from "../lifecycle/transition.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { bucketStart } from "../quotas/periods.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { transaction } from "../store/query.ts"
import type { StopReason } from "./Sandbox.ts"
import { SandboxMeter } from "./SandboxMeter.ts"
import { makeSandboxStore, type SandboxRow } from "./SandboxStore.ts"
import { SandboxTable } from "./SandboxTable.ts"

/** Time is counted at least once a minute, so a longer gap is an outage, in which it was of little use. */
const maxGapMillis = 120_000
const longestWait = "30 seconds"

export const ofSandbox = ({ id, org_id, project_id }: Pick<SandboxRow, "id" | "org_id" | "project_id">): Subject => ({
  org_id,
  project_id,
  target: id,
})

export interface End {
  readonly state: "stopped" | "released"
  readonly reason: StopReason
  readonly failure?: string | undefined
  /** It is left alone if it has been started or stopped since this was read. */
  readonly onlyAs?: SandboxRow
}

/** Makes the functions that count a sandbox's time and end it. They need only the store, so any hub can run them. */
export const makeEndSandboxes = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeSandboxStore
  const table = yield* SandboxTable
  const meter = yield* SandboxMeter
  const routes = yield* RouteTable
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  /** Hold the row's lock, and each millisecond is counted once. */
  const countTime = Effect.fnUntraced(function* (row: SandboxRow) {
    const now = yield* DateTime.now
    const millis = Math.min(maxGapMillis, now.epochMilliseconds - row.metered_at.epochMilliseconds)
    if (row.state !== "running" || millis <= 0) return
    const bucket = bucketStart(routes.accountOf(row.org_id).billingPeriod, now.epochMilliseconds)
    yield* store.addTime(row, millis, now, DateTime.makeUnsafe(bucket))
  })

  /** Its tokens are revoked and its sockets closed on this hub when this returns. */
  const end = Effect.fnUntraced(
    function* (id: string, { state, reason, failure, onlyAs }: End) {
      const row = yield* store.lock(id)
      if (row === undefined || row.state === state || row.state === "released") return
      if (onlyAs !== undefined && (onlyAs.epoch !== row.epoch || onlyAs.state !== row.state)) return
      yield* countTime(row)
      yield* store.end(id, { state, stop_reason: reason, failure_reason: failure ?? null }, yield* DateTime.now)
      yield* audit.record(`sandbox.${state}`, ofSandbox(row), { reason })
    },
    (effect, id) => Effect.ensuring(transaction(sql, effect), feed.publish({ _tag: "Sandbox", id })),
    (effect, id) => {
      const entry = table.find(id)
      return entry?.supervisor.isOwn === true ? Effect.andThen(meter.takeLast(entry), effect) : effect
    },
    Effect.uninterruptible,
  )

  /** Waits, for one of this hub's, until its machine is gone, and its disk too if it is released. */
  const settled = (id: string): Effect.Effect<void> =>
    Effect.suspend(() => {
      const entry = table.find(id)
      if (entry?.supervisor.isOwn !== true) return Effect.void
      if (entry.row.state === "released") return table.until(() => table.find(id) === undefined)
      return entry.supervisor.until(() => !isLive(entry.supervisor.state) || entry.row.state === "running")
    }).pipe(Effect.timeoutOption(longestWait), Effect.asVoid)

  /** Gives the number that it has ended. */
  const endAll = Effect.fnUntraced(function* (projectId: string, how: End) {
    const rows = (yield* store.listKept(projectId)).filter(({ state }) => state !== how.state)
    for (const { id } of rows) yield* end(id, how)
    yield* Effect.forEach(rows, ({ id }) => settled(id), { concurrency: "unbounded" })
    return rows.length
  })

  return { countTime, end, settled, endAll }
})
