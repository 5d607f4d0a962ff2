import { ProcessOrchestrator } from "@roosthub/adapters/orchestrator/process"
import { type InstanceExit, InstanceOwner, Orchestrator, type StartupError, type Volume } from "@roosthub/core"
import { type Mover, Orchestrators } from "@roosthub/core/internal"
import {
  type InstanceIntent,
  KeyedLock,
  makeStartMover,
  makeVolumeCalls,
  moverPrefix,
  type VolumeCalls,
} from "@roosthub/core/internal/agent"
import { Context, Effect, Layer, Queue, Scope, Stream } from "effect"
import type { HttpClient } from "effect/http"
import { Options } from "../AgentOptions.ts"
import { Identity } from "../identity/Identity.ts"
import { LocalState } from "../LocalState.ts"
import { fromCause, type Problem, problem } from "../Problem.ts"
import { type Drive, Drives } from "./Drives.ts"

/** Where volumes can be: a drive, with processes of its own, or the storage of the one orchestrator. */
export interface Site {
  readonly driveId: string | null
  readonly orchestrator: Orchestrator["Service"]
  readonly volumeOf: (projectId: string) => Volume
  /** Starts a mover on a volume, until the scope closes. */
  readonly open: (projectId: string) => Effect.Effect<VolumeCalls, Problem, Scope.Scope>
}

const make = Effect.gen(function* () {
  const options = yield* Options
  const { hostId, orgId } = yield* Identity
  const state = yield* LocalState
  const drives = yield* Drives
  const callsAt = yield* makeVolumeCalls
  const context = yield* Effect.context<Mover | HttpClient.HttpClient | Scope.Scope>()
  const exits = yield* Queue.unbounded<InstanceExit>()
  const opened = new Map<string, Site>()
  const locks = new KeyedLock()

  const build = Effect.fnUntraced(
    function* (driveId: string | null, layer: Layer.Layer<Orchestrator, StartupError>) {
      const built = yield* Layer.build(Orchestrators.layer([layer]))
      const [orchestrator] = Context.get(built, Orchestrators).all
      const startMover = yield* Effect.provide(makeStartMover, built)
      yield* Effect.forkScoped(Stream.runForEach(yield* orchestrator.exits, (exit) => Queue.offer(exits, exit)))
      for (const { id } of yield* orchestrator.list) if (id.startsWith(moverPrefix)) yield* orchestrator.remove(id)
      const place = { orchestrator: orchestrator.name, site: "", region: null, orgId, template: "", isShared: false }
      const site: Site = {
        driveId,
        orchestrator,
        volumeOf: (projectId) => ({ orgId, projectId }),
        open: (projectId) =>
          startMover({ ...place, projectId }).pipe(
            Effect.map((mover) => callsAt(mover, projectId)),
            Effect.mapError(fromCause),
          ),
      }
      return site
    },
    Effect.provideService(InstanceOwner, hostId),
    Effect.provideContext(context),
    Effect.mapError(fromCause),
  )

  const onDrive = ({ id, root, isDataDir }: Drive): Effect.Effect<Site, Problem> =>
    locks.around(
      root,
      Effect.gen(function* () {
        const spareCommand = isDataDir ? options.spareCommand : undefined
        const site =
          opened.get(id + root) ?? (yield* build(id, ProcessOrchestrator.layer({ dataDir: root, spareCommand })))
        opened.set(id + root, site)
        return site
      }),
    )

  const dataDir =
    drives.all().find(({ isDataDir }) => isDataDir) ?? (yield* problem(`${options.dataDir} cannot be written.`))
  const usual = yield* options.orchestrator === undefined ? onDrive(dataDir) : build(null, options.orchestrator)

  /** The policies of the drives that can hold volumes now. */
  const dataDrives = ({ storage } = state.get().applied) =>
    usual.driveId === null
      ? []
      : storage.filter(({ role, drive_id }) => role === "data" && drives.find(drive_id) !== undefined)

  const at = Effect.fnUntraced(function* (driveId: string | null) {
    if (driveId === usual.driveId) return usual
    if (driveId === null || usual.driveId === null) return yield* problem("its volume was made by another orchestrator")
    const drive = dataDrives().some(({ drive_id }) => drive_id === driveId) ? drives.find(driveId) : undefined
    return drive === undefined ? yield* problem(`its drive ${driveId} is not attached`) : yield* onDrive(drive)
  })

  return {
    usual,
    exits,
    at,
    onDrive,
    ofProject: (projectId: string): Effect.Effect<Site, Problem> =>
      Effect.suspend(() => {
        const volume = state.get().volumes[projectId]
        return volume === undefined ? problem("this host has no volume for it") : at(volume.drive_id)
      }),
    inUse: Effect.suspend(() => Effect.forEach(new Set([usual.driveId, ...dataDrives().map((it) => it.drive_id)]), at)),
    /** The drive for a new volume: of those of its class, the emptiest. `undefined` if there is none of that class. */
    choose: ({ storage_class }: InstanceIntent, applied = state.get().applied): string | null | undefined => {
      const [best] = dataDrives(applied)
        .filter((policy) => (storage_class ?? policy.class) === policy.class)
        .flatMap(({ drive_id }) => drives.find(drive_id) ?? [])
        .toSorted((a, b) => b.free_bytes - a.free_bytes)
      return best?.id ?? (storage_class === null ? usual.driveId : undefined)
    },
  }
})

export class Sites extends Context.Service<Sites, Effect.Success<typeof make>>()("@roosthub/agent/Sites") {
  static readonly layer = Layer.effect(Sites, make)
}
