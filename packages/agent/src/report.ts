import { maxListedBackups, type VolumeReport } from "@roosthub/core/internal/agent"
import { type HostReport, versions } from "@roosthub/core/model"
import { Array as Arr, Effect, Struct } from "effect"
import { availableParallelism, freemem, loadavg, totalmem } from "node:os"
import { Options } from "./AgentOptions.ts"
import { BackupSchedule } from "./backups/BackupSchedule.ts"
import { hubStoreId } from "./backups/BackupStores.ts"
import { Convergence } from "./Convergence.ts"
import { Runner } from "./instances/Runner.ts"
import { LocalState, type LocalVolume } from "./LocalState.ts"
import { clipped } from "./Problem.ts"
import { Drives } from "./storage/Drives.ts"
import { Sites } from "./storage/Sites.ts"

/** Makes the function that describes the host as it is now. */
export const makeReport = Effect.gen(function* () {
  const { templates } = yield* Options
  const state = yield* LocalState
  const drives = yield* Drives
  const sites = yield* Sites
  const runner = yield* Runner
  const backups = yield* BackupSchedule
  const convergence = yield* Convergence
  /** Of sleeping volumes, which cannot change, by project and use. */
  let sizes = new Map<string, number | null>()

  const measure = Effect.fnUntraced(function* (projectId: string, { use }: LocalVolume, next: typeof sizes) {
    const { orchestrator, volumeOf } = yield* sites.ofProject(projectId)
    if (!(yield* orchestrator.hasVolume(volumeOf(projectId)))) return undefined
    const key = `${projectId}/${use}/${runner.startsOf(projectId)}`
    const bytes = sizes.has(key) ? (sizes.get(key) ?? null) : yield* orchestrator.volumeBytes(volumeOf(projectId))
    if (!runner.isRunning(projectId)) next.set(key, bytes)
    return bytes
  })

  const ofVolume = Effect.fnUntraced(function* (project_id: string, volume: LocalVolume, next: typeof sizes) {
    const bytes =
      volume.phase === "ready"
        ? yield* Effect.orElseSucceed(measure(project_id, volume, next), () => undefined)
        : undefined
    const report: VolumeReport = {
      project_id,
      ...Struct.pick(volume, ["drive_id", "created_at", "restore_test"]),
      status: runner.isRunning(project_id) ? "running" : bytes === undefined ? "missing" : "stopped",
      bytes: bytes ?? null,
      last_backup_at: volume.copies[hubStoreId]?.at ?? null,
      last_copies: state.get().applied.storage.flatMap(({ drive_id }) => {
        const copy = volume.copies[drive_id]
        return copy === undefined ? [] : { drive_id, at: copy.at }
      }),
      backup_error: backups.errorOf(project_id),
      backups: Object.values(volume.copies)
        .flatMap((copy) => copy.backups)
        .toSorted((a, b) => b.created_at.epochMilliseconds - a.created_at.epochMilliseconds)
        .slice(0, maxListedBackups),
    }
    return report
  })

  const troubleOf = ({ project_id, status, bytes }: VolumeReport): ReadonlyArray<string> => {
    const { name, disk_bytes } = state.intentOf(project_id) ?? {}
    if (status === "missing" && state.get().volumes[project_id]?.phase === "ready")
      return [`"${name}": its volume is missing`]
    return (bytes ?? 0) > (disk_bytes ?? Infinity)
      ? [`"${name}": it is stopped, since its volume is past ${disk_bytes} bytes`]
      : []
  }

  return Effect.fnUntraced(function* (tunnel: HostReport["tunnel"]) {
    const { generation, applied, volumes } = state.get()
    const next: typeof sizes = new Map()
    const instances = yield* Effect.forEach(Object.entries(volumes), ([id, volume]) => ofVolume(id, volume, next))
    sizes = next
    const [own = { total_bytes: 0, free_bytes: 0 }] = drives.all().filter(({ isDataDir }) => isDataDir)
    const report: HostReport = {
      generation,
      applied,
      problems: Arr.take([...convergence.problems(), ...instances.flatMap(troubleOf)], 50).map(clipped),
      versions: { agent: versions.product, protocol: versions.protocol, orchestrator: sites.usual.orchestrator.name },
      templates: templates.map((it) => Struct.pick(it, ["name", "version"])),
      cpu: { cores: availableParallelism(), load: loadavg()[0] ?? 0 },
      memory: { total_bytes: totalmem(), free_bytes: freemem() },
      disk: Struct.pick(own, ["total_bytes", "free_bytes"]),
      instances,
      drives: drives
        .all()
        .map(({ id, path, total_bytes, free_bytes }) => ({ id, path: clipped(path), total_bytes, free_bytes })),
      tunnel,
    }
    return report
  })
})
