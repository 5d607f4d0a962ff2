import type { LiveInstance } from "@roosthub/core"
import { sandboxPrefix } from "@roosthub/core/internal"
import type { ChildProcess } from "node:child_process"
import { realpathSync } from "node:fs"
import type { Layout } from "./Layout.ts"
import { LogFile } from "./LogFile.ts"
import { capture } from "./Output.ts"
import { loopback } from "./Ports.ts"
import type { ProcessTable } from "./ProcessTable.ts"
import { ProcessTree } from "./ProcessTree.ts"
import { removeRecord, type RunRecord, writeRecord } from "./RunRecord.ts"
import { diskFullCodes, tolerating } from "./systemError.ts"

/** A process that the hub did not start sends it no signal when it exits. */
const adoptedPollMillis = 250

export interface BackendContext {
  readonly layout: Layout
  readonly table: ProcessTable
  readonly maxLogBytes: number
  readonly onExit: (record: RunRecord, reason: string) => void
}

/** One live instance: its processes, its record and its output. */
export class Backend {
  readonly record: RunRecord
  readonly tree: ProcessTree
  private readonly context: BackendContext
  private status: LiveInstance["status"] | "exited"
  private readonly stopCapturing: (() => void) | undefined
  private poll: NodeJS.Timeout | undefined
  private isDetached = false

  /** `child` is `null` for an instance that an earlier hub started. */
  constructor(context: BackendContext, record: RunRecord, child: ChildProcess | null) {
    const { table, layout } = context
    this.context = context
    this.record = record
    const leader = record.leader === null ? undefined : table.find(record.leader.pid)
    const isAlive = leader !== undefined && leader.birth === record.leader?.birth
    const isLeaderKnown = isAlive || child !== null
    this.tree = new ProcessTree(table, isLeaderKnown ? record.leader : null, {
      // A sandbox gives its programs another port, and nothing else is ever started on its volume.
      environment: [
        `DATA_DIR=${record.dataDir}`,
        ...(record.id.startsWith(sandboxPrefix) ? [] : [`PORT=${record.port}`]),
      ],
      lostGroup: leader === undefined && !isLeaderKnown ? (record.leader?.pid ?? null) : null,
      paths: [record.dataDir, layout.pipe(record.id)].flatMap(
        (path) => tolerating(["ENOENT"], () => realpathSync(path)) ?? [],
      ),
    })

    if (child === null && (record.isStopping || !isAlive)) this.status = "stopping"
    else this.status = leader?.isFrozen === true ? "suspended" : "running"

    const checkAdopted = (): void => {
      if (child === null && this.tree.leaderInfo() === undefined) this.exited("its process ended")
    }
    const log = new LogFile(layout.log(record.id), context.maxLogBytes)
    this.stopCapturing = tolerating(["ENOENT"], () => capture(layout.pipe(record.id), log, checkAdopted))
    if (child === null) this.poll = setInterval(checkAdopted, adoptedPollMillis)
    child?.unref()
    child?.once("exit", (code, signal) =>
      this.exited(signal === null ? `its command exited with code ${code}` : `its process was ended by ${signal}`),
    )
  }

  /** `undefined` once the leader has exited, though `end` still has to clear away what it left. */
  get live(): LiveInstance | undefined {
    const { id, startId, port } = this.record
    return this.status === "exited"
      ? undefined
      : { id, startId, endpoint: { host: loopback, port }, status: this.status }
  }

  get isUsable(): boolean {
    return this.status === "running" || this.status === "suspended"
  }

  async suspend(): Promise<void> {
    this.status = "suspended"
    await this.tree.freeze()
  }

  async resume(): Promise<void> {
    // Who is frozen outside the group is known only to the hub that froze them.
    if (this.poll !== undefined) await this.tree.members()
    this.tree.thaw()
    if (this.status === "suspended") this.status = "running"
  }

  async end(graceSeconds: number): Promise<void> {
    if (this.isUsable) {
      this.status = "stopping"
      tolerating(diskFullCodes, () => writeRecord(this.context.layout, { ...this.record, isStopping: true }))
    }
    await this.tree.end(graceSeconds * 1000)
    if (!this.isDetached) removeRecord(this.context.layout, this.record.id)
    this.detach()
  }

  /** Stops watching. The processes go on. */
  detach(): void {
    if (this.isDetached) return
    this.isDetached = true
    clearInterval(this.poll)
    this.stopCapturing?.()
  }

  private exited(reason: string): void {
    if (!this.isUsable) return
    this.status = "exited"
    this.context.onExit(this.record, reason)
  }
}
