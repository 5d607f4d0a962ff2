import { Effect } from "effect"
import { performance } from "node:perf_hooks"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"

const maxIdleUtilization = 0.1

/**
 * Loading thousands of routes makes V8 grow its young generation by tens of megabytes, and a hub that then sits idle
 * never collects again, so it would keep them. Only this kind of collection hands them back to the system.
 *
 * It stops the hub for a tenth of a second and drops its optimized code. So it waits for the requests that were held
 * through the start, and leaves a busy hub to V8, which shrinks that by itself once it falls quiet.
 */
export const shrinkHeapIfIdle: Effect.Effect<void> = Effect.gen(function* () {
  yield* Effect.sleep("5 seconds")
  const before = performance.eventLoopUtilization()
  yield* Effect.sleep("5 seconds")
  if (performance.eventLoopUtilization(before).utilization > maxIdleUtilization) return
  setFlagsFromString("--expose-gc")
  runInNewContext('gc({ type: "major", flavor: "last-resort" })')
})

/** Full collections are what the slowest requests wait for, and V8's defaults make many of them. */
export const spaceOutCollections: Effect.Effect<void> = Effect.sync(() => {
  // With a limit of their own, a backup's buffers cause ten a second. That doubles the hub's share of its CPU time.
  setFlagsFromString("--external-memory-accounted-in-global-limit")
  // The proxy keeps so little that V8 would let the heap grow by only a tenth, and so collect every few seconds.
  setFlagsFromString("--heap-growing-percent=100")
})
