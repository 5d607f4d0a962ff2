/** Runs each instance as a process of the hub's own user. It isolates nothing: see `docs/security.md`. */

import { type InstanceExit, Orchestrator, OrchestratorError, StartupError } from "@roosthub/core"
import { Effect, FiberSet, Layer, Number, PubSub, Stream } from "effect"
import { existsSync } from "node:fs"
import { mkdir, rm, statfs } from "node:fs/promises"
import type { Backend, BackendContext } from "./Backend.ts"
import { Backends } from "./Backends.ts"
import { folderBytes, folderStamp, renameFolder } from "./folders.ts"
import { Layout } from "./Layout.ts"
import { LogFile } from "./LogFile.ts"
import { Pipes } from "./Pipes.ts"
import { systemTable } from "./ProcessTable.ts"
import { Spare } from "./Spare.ts"
import { diskFullCodes, hasCode } from "./systemError.ts"

export { findProgram } from "./launch.ts"
import { readLog } from "./readLog.ts"

export interface Options {
  /** Holds the volumes, the logs and the records of what is running. One hub at a time may use it. */
  readonly dataDir: string
  /** For each instance. 4 MiB by default. */
  readonly maxLogBytes?: number | undefined
  /** A command of which one process is kept booted ahead of need. It must follow the spare protocol. */
  readonly spareCommand?: ReadonlyArray<string> | undefined
}

const attempt = <A>(call: () => A | Promise<A>): Effect.Effect<A, OrchestratorError> =>
  Effect.tryPromise({
    try: async () => call(),
    catch: (cause) => {
      if (cause instanceof OrchestratorError) return cause
      return hasCode(cause, ...diskFullCodes)
        ? new OrchestratorError({ reason: "DiskFull", message: "the hub's disk is full" })
        : new OrchestratorError({ reason: "Failed", message: "the system refused; the hub's log has the cause", cause })
    },
  })

const notRunning = (): OrchestratorError =>
  new OrchestratorError({ reason: "NotRunning", message: "it is not running" })

const make = Effect.fnUntraced(function* ({ dataDir, maxLogBytes = 4 * 1024 * 1024, spareCommand }: Options) {
  const exits = yield* PubSub.unbounded<InstanceExit>()
  const fork = yield* FiberSet.makeRuntime()
  const table = systemTable()

  const { layout, backends } = yield* Effect.acquireRelease(
    Effect.try({
      try: () => {
        const layout = new Layout(dataDir)
        const onExit: BackendContext["onExit"] = ({ id, startId }, reason) =>
          PubSub.publishUnsafe(exits, { id, startId, reason })
        const onSpareError = (error: unknown): void => void fork(Effect.logWarning("The spare process failed", error))
        const pipes = new Pipes(layout)
        const spare = spareCommand === undefined ? null : new Spare(spareCommand, layout, pipes, table, onSpareError)
        return { layout, backends: new Backends({ layout, table, maxLogBytes, onExit }, pipes, spare) }
      },
      catch: (error) => new StartupError({ message: `The data directory ${dataDir} cannot be used: ${String(error)}` }),
    }),
    (opened) => Effect.promise(() => opened.backends.close()),
  )

  const usable = (id: string): Backend => {
    const backend = backends.find(id)
    if (backend?.isUsable === true) return backend
    throw notRunning()
  }

  return Orchestrator.of({
    name: "process",
    isolation: "none",
    runs: "command",
    start: (spec) =>
      Effect.flatMap(
        attempt(() => backends.start(spec)),
        ({ live }) => (live === undefined ? Effect.fail(notRunning()) : Effect.succeed(live)),
      ),
    stop: (id, graceSeconds) => attempt(() => backends.stop(id, graceSeconds)),
    kill: (id) => attempt(() => backends.stop(id, 0)),
    remove: (id) =>
      attempt(async () => {
        await backends.stop(id, 0)
        LogFile.remove(layout.log(id))
        await rm(layout.pipe(id), { force: true })
      }),
    status: (id) => Effect.sync(() => backends.find(id)?.live),
    stats: (id) =>
      attempt(async () => {
        const members = await usable(id).tree.members()
        return {
          memoryBytes: Number.sumAll(members.map(({ pid }) => table.memoryBytes(pid))),
          cpuSeconds: Number.sumAll(members.map(({ cpuSeconds }) => cpuSeconds)),
        }
      }),
    logs: (id, query) => attempt(() => readLog(layout.log(id), query)),
    list: Effect.sync(() => backends.list()),
    exits: Effect.map(PubSub.subscribe(exits), Stream.fromSubscription),
    createVolume: (volume) =>
      Effect.asVoid(attempt(() => mkdir(layout.volume(volume), { recursive: true, mode: 0o700 }))),
    volumeBytes: (volume) => attempt(() => folderBytes(layout.volume(volume))),
    hasVolume: (volume) => attempt(() => existsSync(layout.volume(volume))),
    folders: {
      stamp: (volume) => attempt(() => folderStamp(layout.volume(volume))),
      rename: (from, to) => attempt(() => renameFolder(layout.volume(from), layout.volume(to))),
      locate: (projectId) =>
        attempt(
          () =>
            layout
              .orgIds()
              .map((orgId) => ({ orgId, projectId }))
              .find((volume) => existsSync(layout.volume(volume))) ?? null,
        ),
    },
    destroyVolume: (volume) => {
      const path = (): string => (volume.projectId === null ? layout.org(volume.orgId) : layout.volume(volume))
      return attempt(() => rm(path(), { recursive: true, force: true }))
    },
    disk: attempt(async () => {
      const { bavail, blocks, bsize } = await statfs(layout.root)
      return { freeBytes: bavail * bsize, totalBytes: blocks * bsize }
    }),
    isAlive: (id, startId) => {
      const record = backends.find(id)?.record
      return record?.startId === startId && record.leader !== null && table.isRunning(record.leader.pid)
    },
    suspension: {
      suspend: (id) => attempt(() => usable(id).suspend()),
      resume: (id) => attempt(() => usable(id).resume()),
    },
  })
})

/** Closing the layer leaves instances running, for the next one to adopt. `Lifecycle` is what stops them. */
export const layer = (options: Options): Layer.Layer<Orchestrator, StartupError> =>
  Layer.effect(Orchestrator, make(options))
