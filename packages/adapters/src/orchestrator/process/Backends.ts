import { fillPlaceholders, type InstanceSpec, type LiveInstance, OrchestratorError } from "@roosthub/core"
import { Record } from "effect"
import { once } from "node:events"
import { existsSync, rmSync } from "node:fs"
import { Backend, type BackendContext } from "./Backend.ts"
import { launch, notRunnable } from "./launch.ts"
import type { Pipes } from "./Pipes.ts"
import { loopback, Ports } from "./Ports.ts"
import { readRecords, removeRecord, type RunRecord, writeRecord } from "./RunRecord.ts"
import { Spare } from "./Spare.ts"

/** The live instances of one data directory, with at most one copy of each. */
export class Backends {
  private readonly context: BackendContext
  private readonly pipes: Pipes
  private readonly spare: Spare | null
  private readonly ports = new Ports()
  private readonly backends = new Map<string, Backend>()
  private readonly starting = new Map<string, Promise<Backend>>()

  constructor(context: BackendContext, pipes: Pipes, spare: Spare | null) {
    this.context = context
    this.pipes = pipes
    this.spare = spare
    for (const record of readRecords(context.layout)) {
      this.ports.reserve(record.port)
      this.backends.set(record.id, new Backend(context, record, null))
    }
    // A hub that is killed between stopping an instance and removing it leaves a pipe that nothing else leads to.
    for (const id of context.layout.pipeIds()) if (!this.backends.has(id)) rmSync(context.layout.pipe(id))
  }

  find(id: string): Backend | undefined {
    return this.backends.get(id)
  }

  list(): ReadonlyArray<LiveInstance> {
    return [...this.backends.values()].flatMap(({ live }) => live ?? [])
  }

  start(spec: InstanceSpec): Promise<Backend> {
    const pending = this.starting.get(spec.id) ?? this.startOnce(spec).finally(() => this.starting.delete(spec.id))
    this.starting.set(spec.id, pending)
    return pending
  }

  async stop(id: string, graceSeconds: number): Promise<void> {
    // How the start ended is its own caller's concern.
    await Promise.allSettled([this.starting.get(id)].filter((start) => start !== undefined))
    await this.end(id, graceSeconds)
  }

  async close(): Promise<void> {
    for (const backend of this.backends.values()) backend.detach()
    await this.spare?.close()
  }

  private async end(id: string, graceSeconds: number): Promise<void> {
    const backend = this.backends.get(id)
    if (backend === undefined) return
    await backend.end(graceSeconds)
    if (this.backends.get(id) !== backend) return
    this.backends.delete(id)
    this.ports.release(backend.record.port)
  }

  private async startOnce(spec: InstanceSpec): Promise<Backend> {
    const existing = this.backends.get(spec.id)
    if (existing?.isUsable === true) return existing
    await this.end(spec.id, 0)

    const { layout } = this.context
    const dataDir = layout.volume(spec.isNested === true ? { ...spec.volume, projectId: null } : spec.volume)
    if (!existsSync(layout.volume(spec.volume)))
      throw new OrchestratorError({ reason: "VolumeMissing", message: "its volume is missing" })
    const port = await this.ports.take()
    try {
      const backend = await this.spawn(spec, {
        id: spec.id,
        startId: spec.startId,
        port,
        dataDir,
        home: layout.identity,
        leader: null,
        isStopping: false,
      })
      this.backends.set(spec.id, backend)
      return backend
    } catch (error) {
      this.ports.release(port)
      removeRecord(layout, spec.id)
      throw error
    }
  }

  private async spawn(spec: InstanceSpec, draft: RunRecord): Promise<Backend> {
    const { layout, table } = this.context
    if (spec.command === null)
      throw new OrchestratorError({ reason: "NotRunnable", message: "its template has no command" })
    const values = { port: String(draft.port), host: loopback, data_dir: draft.dataDir }
    const fill = (text: string): string => fillPlaceholders(text, values)
    const command = spec.command.map(fill)
    const env = {
      ...spec.secrets,
      ...Record.map(spec.env, fill),
      PORT: values.port,
      HOST: values.host,
      DATA_DIR: values.data_dir,
    }
    const pipe = layout.pipe(spec.id)

    writeRecord(layout, draft)
    const spare = this.spare?.take(command, pipe) ?? null
    if (spare === null) await this.pipes.ensure(pipe)
    const child = spare ?? launch({ command, env, cwd: draft.dataDir, pipe, stdin: "ignore" })
    if (child.pid === undefined) {
      const [cause]: Array<unknown> = await once(child, "error")
      throw new OrchestratorError({ reason: "NotRunnable", message: notRunnable(command[0] ?? "").message, cause })
    }

    try {
      const record = { ...draft, leader: { pid: child.pid, birth: table.find(child.pid)?.birth ?? "" } }
      // Before a spare gets its tenant: its variables do not show in the process table, so only this leads to it.
      writeRecord(layout, record)
      const backend = new Backend(this.context, record, child)
      if (spare !== null) Spare.assign(spare, env)
      return backend
    } catch (error) {
      process.kill(-child.pid, "SIGKILL")
      throw error
    }
  }
}
