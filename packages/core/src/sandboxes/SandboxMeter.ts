import { Context, Effect, Layer, Option, Semaphore } from "effect"
import { Conflict } from "../Errors.ts"
import type { Run } from "../lifecycle/Tenant.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { makeSandboxStore } from "./SandboxStore.ts"
import { type SandboxEntry, SandboxTable } from "./SandboxTable.ts"

/** A disk of many files is measured less often, so that walking it takes at most this share of the time. */
const maxDutyCycle = 0.02
/** One that starts past its disk has this long to remove files, and may add this little meanwhile. */
const diskGraceMillis = 60_000
const graceBytes = 1_000_000

interface Traffic {
  /** What the hub has seen come out of the run. */
  seen: number
  /** What has been counted beyond that. `null` for an adopted run, whose earlier bytes another has counted. */
  unseen: number | null
}

const make = Effect.gen(function* () {
  const store = yield* makeSandboxStore
  const table = yield* SandboxTable
  const routes = yield* RouteTable
  const orchestrators = yield* Orchestrators
  const unwritten = new Map<string, number>()
  const traffic = new WeakMap<Run, Traffic>()
  const diskDueAt = new WeakMap<SandboxEntry, number>()
  const bytesAtStart = new WeakMap<SandboxEntry, number>()
  const writing = yield* Semaphore.make(1)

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
  const takeCounts = (): void => {
    const counts = new Map(table.meter.take().map((it) => [it.route, it]))
    for (const entry of counts.size === 0 ? [] : table.all()) {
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
  }).pipe(writing.withPermits(1))

  const diskBytes = ({ row, supervisor }: SandboxEntry): Effect.Effect<number> =>
    Effect.match(orchestrators.named(row.orchestrator).volumeBytes(supervisor.definition.volume), {
      onSuccess: (bytes) => bytes ?? 0,
      onFailure: () => 0,
    })

  const isOverDisk = Effect.fnUntraced(function* (entry: SandboxEntry) {
    const { supervisor, row } = entry
    const began = supervisor.now()
    if (supervisor.serving === null || began < (diskDueAt.get(entry) ?? 0)) return false
    const bytes = yield* diskBytes(entry)
    diskDueAt.set(entry, began + (supervisor.now() - began) / maxDutyCycle)
    const isInGrace = began - row.started_at.epochMilliseconds < diskGraceMillis
    const before = isInGrace ? (bytesAtStart.get(entry) ?? 0) : 0
    return bytes > (before > row.spec.disk_bytes ? before + graceBytes : row.spec.disk_bytes)
  })

  /** Runs that are each too short to be measured could otherwise fill a disk that others share. */
  const expectRoomToStart = Effect.fnUntraced(function* (entry: SandboxEntry) {
    const bytes = yield* diskBytes(entry)
    const limit = entry.row.spec.disk_bytes
    bytesAtStart.set(entry, bytes)
    if (bytes <= limit + Math.max(limit, 100_000_000)) return
    const message = `The sandbox holds ${bytes} bytes, which is far past its limit of ${limit} (disk_bytes). Release it.`
    return yield* new Conflict({ code: "disk_limit", message })
  })

  /** A machine's counter goes with it. */
  const takeLast = (entry: SandboxEntry): Effect.Effect<void> =>
    Effect.timeoutOption(takeOutbound(entry), "2 seconds").pipe(
      Effect.andThen(Effect.sync(takeCounts)),
      Effect.andThen(writeEgress),
      // The store has logged why, and what is unwritten stays for the next time.
      Effect.ignore,
    )

  return {
    takeCounts,
    takeOutbound,
    takeLast,
    writeEgress,
    isOverDisk,
    expectRoomToStart,
    hasUnwritten: (): boolean => unwritten.size > 0,
  }
})

/** Measures what this hub's sandboxes send, and what their disks hold. */
export class SandboxMeter extends Context.Service<SandboxMeter, Effect.Success<typeof make>>()(
  "@roosthub/core/SandboxMeter",
) {
  static readonly layer = Layer.effect(SandboxMeter, make)
}
