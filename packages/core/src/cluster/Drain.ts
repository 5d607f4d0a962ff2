import { Effect, Layer } from "effect"
import { hostOf } from "../hosts/names.ts"
import { logged } from "../hub/recurring.ts"
import { type InstanceRow, makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { Operations } from "../operations/Operations.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { ProjectMoves } from "../projects/ProjectMoves.ts"
import { Projects } from "../projects/Projects.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { Cluster } from "./Cluster.ts"
import { Handovers } from "./Handovers.ts"
import { makeHubStore } from "./HubStore.ts"

const atOnce = 3
/** These pass by themselves. */
const passing = new Set(["operation_in_progress", "project_deleting", "not_found", "elsewhere"])

const drainWhenAsked = Effect.gen(function* () {
  const cluster = yield* Cluster
  const hubs = yield* makeHubStore
  const instances = yield* makeInstanceStore
  const store = yield* makeProjectStore
  const projects = yield* Projects
  const moves = yield* ProjectMoves
  const operations = yield* Operations
  const handovers = yield* Handovers
  const lifecycle = yield* Lifecycle
  const feed = yield* ChangeFeed

  const self = () => cluster.roll.find(cluster.id)
  const isDraining = (): boolean => self()?.is_draining === true

  /** Gives what went wrong, if anything did. */
  const moveOff = ({ id, slug }: ProjectRow): Effect.Effect<ReadonlyArray<string>> =>
    projects.get(id).pipe(
      Effect.flatMap((project) =>
        isDraining() ? Effect.flatMap(moves.evacuate(project), operations.finished) : Effect.succeed(null),
      ),
      Effect.match({ onSuccess: (operation) => operation?.error ?? null, onFailure: (error) => error }),
      Effect.map((error) => (error === null || passing.has(error.code) ? [] : [`${slug}: ${error.message}`])),
    )

  const clear = Effect.fnUntraced(function* ({ id, orchestrator }: InstanceRow) {
    // It goes with its host's tunnel.
    if (hostOf({ orchestrator }) !== null) return []
    const supervisor = lifecycle.find(id)
    if (!isDraining() || (supervisor !== undefined && (yield* handovers.passOn(supervisor)) !== null)) return []
    // One at a time, so that the rest follow the first to its new shared instance.
    return (yield* Effect.forEach(yield* store.listOn(id), moveOff)).flat()
  })

  const pass = Effect.gen(function* () {
    const problems: Array<string> = []
    for (let cursor: string | undefined = ""; cursor !== undefined;) {
      const batch: ReadonlyArray<InstanceRow> = yield* instances.listOwned(cluster.id, cursor)
      problems.push(...(yield* Effect.forEach(batch, clear, { concurrency: atOnce })).flat())
      cursor = batch.at(-1)?.id
    }
    const error = problems.length > 1 ? `${problems[0]} (and ${problems.length - 1} more)` : (problems[0] ?? null)
    if (isDraining() && error !== self()?.drain_error)
      yield* Effect.andThen(hubs.setDrainError(cluster.id, error), feed.publish({ _tag: "Hubs" }))
    if (error === null) return yield* Effect.sleep("1 second")
    // Asking for the drain again clears the error, and so ends the pause.
    yield* cluster.refresh
    yield* Effect.timeoutOption(
      cluster.roll.until(() => self()?.drain_error === null),
      "1 minute",
    )
  })

  const turn = Effect.gen(function* () {
    yield* cluster.roll.until(isDraining)
    if (!(yield* logged("Draining", pass))) yield* Effect.sleep("5 seconds")
  })
  yield* cluster.terms.during(Effect.forkScoped(Effect.forever(turn)))
})

/** While this hub is marked as draining, moves all that it owns to other hubs of its region. */
export const Drain = { layer: Layer.effectDiscard(drainWhenAsked) }
