// A new orchestrator: each instance is a process at low priority, and all that is known of it is in files, so that a
// restarted hub finds it again. For Linux.
import {
  fillPlaceholders,
  type InstanceSpec,
  type LiveInstance,
  Orchestrator,
  OrchestratorError,
  type Volume,
} from "@roosthub/core"
import { Effect, Layer, PubSub, Schedule, Semaphore, Stream } from "effect"
import { spawn } from "node:child_process"
import { randomInt } from "node:crypto"
import * as fs from "node:fs"
import { dirname, join } from "node:path"

type Known = { readonly live: LiveInstance; readonly pid: number; readonly folder: string }

const fail = (reason: OrchestratorError["reason"], message: string) => new OrchestratorError({ reason, message })
const read = (path: string): string => (fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "")
const isRunning = ({ pid }: Known): boolean => /^State:\s[^Z]/m.test(read(`/proc/${pid}/status`))

const make = Effect.fnUntraced(function* (root: string) {
  fs.mkdirSync(join(root, "run"), { recursive: true })
  const exits = yield* PubSub.unbounded<{ id: string; startId: string; reason: string }>()
  const oneAtATime = (yield* Semaphore.make(1)).withPermits(1)
  const recordOf = (id: string): string => join(root, "run", id)
  const logOf = (id: string): string => join(root, `${id}.log`)
  const folderOf = ({ orgId, projectId, template = "" }: Volume): string =>
    projectId === null ? join(root, orgId, `shared-${template}`) : join(root, orgId, projectId, projectId)
  const all = (): Array<Known> => fs.readdirSync(join(root, "run")).map((id): Known => JSON.parse(read(recordOf(id))))
  const find = (id: string): Known | undefined => all().find((it) => it.live.id === id && isRunning(it))

  const start = Effect.fnUntraced(function* ({ id, startId, volume, isNested, command, env, secrets }: InstanceSpec) {
    const [present, folder] = [find(id), folderOf(volume)]
    if (present !== undefined) return present.live
    if (!fs.existsSync(folder)) return yield* fail("VolumeMissing", "its volume is missing")
    if (all().some((it) => it.folder === folder && isRunning(it)))
      return yield* fail("VolumeBusy", "another instance has its volume")

    // An address of its own in the loopback range, so that any port will do.
    const endpoint = { host: `127.${randomInt(1, 255)}.${randomInt(255)}.${randomInt(1, 255)}`, port: 8000 }
    const values = { host: endpoint.host, port: "8000", data_dir: isNested === true ? dirname(folder) : folder }
    const fill = (text: string): string => fillPlaceholders(text, values)
    const filled = Object.entries({ ...env, HOST: "{host}", PORT: "{port}", DATA_DIR: "{data_dir}" }).map(
      ([name, it]) => [name, fill(it)],
    )
    const log = fs.openSync(logOf(id), "a")
    const options = { env: { ...secrets, ...Object.fromEntries(filled) }, detached: true }
    const child = spawn("/usr/bin/nice", (command ?? []).map(fill), { ...options, stdio: ["ignore", log, log] })
    child.unref()
    fs.closeSync(log)
    const live: LiveInstance = { id, startId, endpoint, status: "running" }
    fs.writeFileSync(recordOf(id), JSON.stringify({ live, pid: child.pid, folder }))
    return live
  }, oneAtATime)

  const stop = Effect.fnUntraced(function* (id: string, graceSeconds: number) {
    const known = find(id)
    const deadline = Date.now() + graceSeconds * 1000
    if (known !== undefined && graceSeconds > 0) process.kill(-known.pid, "SIGTERM")
    while (known !== undefined && isRunning(known)) {
      if (Date.now() >= deadline) process.kill(-known.pid, "SIGKILL")
      yield* Effect.sleep(20)
    }
    fs.rmSync(recordOf(id), { force: true })
  }, oneAtATime)

  const noticeExits = Effect.sync(() => {
    for (const { live } of all().filter((it) => !isRunning(it))) {
      fs.rmSync(recordOf(live.id))
      PubSub.publishUnsafe(exits, { id: live.id, startId: live.startId, reason: "it ended" })
    }
  })
  yield* Effect.forkScoped(Effect.repeat(oneAtATime(noticeExits), Schedule.spaced("200 millis")))

  return Orchestrator.of({
    name: "nice",
    isolation: "none",
    runs: "command",
    start,
    stop,
    kill: (id) => stop(id, 0),
    remove: (id) => Effect.map(stop(id, 0), () => fs.rmSync(logOf(id), { force: true })),
    status: (id) => Effect.sync(() => find(id)?.live),
    list: Effect.sync(() =>
      all()
        .filter(isRunning)
        .map(({ live }) => live),
    ),
    exits: Effect.map(PubSub.subscribe(exits), Stream.fromSubscription),
    stats: (id) =>
      Effect.sync(() => ({
        memoryBytes: 1024 * Number(/^VmRSS:\s*(\d+)/m.exec(read(`/proc/${find(id)?.pid}/status`))?.[1] ?? 0),
        cpuSeconds: (parseInt(read(`/proc/${find(id)?.pid}/schedstat`)) || 0) / 1e9,
      })),
    logs: (id, { tail, cursor }) =>
      Effect.sync(() => {
        const lines = read(logOf(id)).split("\n").slice(0, -1)
        return { lines: lines.slice(Number(cursor) || 0).slice(-tail), cursor: String(lines.length) }
      }),
    createVolume: (volume) => Effect.sync(() => void fs.mkdirSync(folderOf(volume), { recursive: true })),
    hasVolume: (volume) => Effect.sync(() => fs.existsSync(folderOf(volume))),
    volumeBytes: () => Effect.succeed(null),
    destroyVolume: (volume) => Effect.sync(() => fs.rmSync(folderOf(volume), { recursive: true, force: true })),
  })
})

/** Give it to a preset as `orchestrator`. */
export const layer = (root: string): Layer.Layer<Orchestrator> => Layer.effect(Orchestrator, make(root))
