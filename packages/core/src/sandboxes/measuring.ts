import { Effect, Option } from "effect"
import type { Run } from "../lifecycle/Tenant.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { makeSandboxStore } from "./SandboxStore.ts"
import { type SandboxEntry, SandboxTable } from "./SandboxTable.ts"

/** A disk of many files is measured less often, so that walking it takes at most this share of the time. */
const maxDutyCycle = 0.02
/** One that was past its disk when it stopped has this long to remove files. */
const diskGraceMillis = 60_000

interface Traffic {
  /** What the hub has seen come out of the run. */
  seen: number
  /** What has been counted beyond that. `null` for an adopted run, whose earlier bytes another has counted. */
  unseen: number | null
}

/** Makes the functions that measure what this hub's sandboxes send, and what their disks hold. */
export const makeMeasuring = Effect.gen(function* () {
  const store = yield* makeSandboxStore
  const table = yield* SandboxTable
  const routes = yield* RouteTable
  const orchestrators = yield* Orchestrators
  const unwritten = new Map<string, number>()
  const traffic = new WeakMap<Run, Traffic>()
  const diskDueAt = new WeakMap<SandboxEntry, number>()
  const wasOverDisk = new WeakSet<SandboxEntry>()

  const trafficOf = (run: Run, { supervisor }: SandboxEntry): Traffic => {
    const known = traffic.get(run) ?? { seen: 0, unseen: supervisor.starts === 0 ? null : 0 }
    traffic.set(run, known)
    return known
  }

  /** A sandbox's bytes are its project's, so they count toward the same limits. */
  const charge = ({ row }: SandboxEntry, bytesIn: number, bytesOut: number): void => {
    const route = routes.findById(row.project_id)
    if (route?.settings.orgId === row.org_id) routes.meter.of(route).addBytes(bytesIn, bytesOut)
    if (bytesOut > 0) unwritten.set(row.id, (unwritten.get(row.id) ?? 0) + bytesOut)
  }

  /** Takes what the proxy and the hub's calls have counted. */
  const takeCounts = (entries: ReadonlyArray<SandboxEntry>): void => {
    const counts = new Map(table.meter.take().map((it) => [it.route, it]))
    for (const entry of entries) {
      const { bytesIn = 0, bytesOut = 0 } = counts.get(entry.route) ?? {}
      const { run } = entry.supervisor
      if (run !== null) trafficOf(run, entry).seen += bytesOut
      if (bytesIn + bytesOut > 0) charge(entry, bytesIn, bytesOut)
    }
  }

  /** Adds what a sandbox has sent to others than the hub, where its orchestrator counts that. */
  const takeOutbound = Effect.fnUntraced(function* (entry: SandboxEntry) {
    const { run, definition } = entry.supervisor
    if (run === null) return
    const stats = yield* Effect.option(orchestrators.named(definition.orchestrator).stats(definition.id))
    const sent = Option.getOrUndefined(stats)?.sentBytes
    if (sent === undefined || entry.supervisor.run !== run) return
    const known = trafficOf(run, entry)
    const unseen = Math.max(known.unseen ?? 0, sent - known.seen - (table.meter.peek(entry.route)?.bytesOut ?? 0))
    if (known.unseen !== null && unseen > known.unseen) charge(entry, 0, unseen - known.unseen)
    known.unseen = unseen
  })

  const writeEgress = Effect.gen(function* () {
    for (const [id, bytes] of Array.from(unwritten)) {
      yield* store.addEgress(id, bytes)
      const since = (unwritten.get(id) ?? 0) - bytes
      if (since > 0) unwritten.set(id, since)
      else unwritten.delete(id)
    }
  })

  const isOverDisk = Effect.fnUntraced(function* (entry: SandboxEntry) {
    const { supervisor, row } = entry
    const began = supervisor.now()
    const isInGrace = wasOverDisk.has(entry) && began - row.started_at.epochMilliseconds < diskGraceMillis
    if (supervisor.serving === null || isInGrace || began < (diskDueAt.get(entry) ?? 0)) return false
    const measure = orchestrators.named(row.orchestrator).volumeBytes(supervisor.definition.volume)
    const isOver = ((yield* Effect.orElseSucceed(measure, () => null)) ?? 0) > row.spec.disk_bytes
    diskDueAt.set(entry, began + (supervisor.now() - began) / maxDutyCycle)
    if (isOver) wasOverDisk.add(entry)
    else wasOverDisk.delete(entry)
    return isOver
  })

  return { takeCounts, takeOutbound, writeEgress, isOverDisk, hasUnwritten: (): boolean => unwritten.size > 0 }
})
