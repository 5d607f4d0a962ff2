import { Variable } from "@roosthub/core/protocol"
import type { ChildProcess } from "node:child_process"
import { once } from "node:events"
import { renameSync, rmSync } from "node:fs"
import { join } from "node:path"
import { launch } from "./launch.ts"
import type { Layout } from "./Layout.ts"
import type { Pipes } from "./Pipes.ts"
import type { ProcessTable } from "./ProcessTable.ts"

/** Booting the next spare would compete with the wake that took the last, so it waits for that to calm down. */
const refillDelayMillis = 250
const maxRefillDelays = 8

/** One process of a command, booted ahead of need and holding no tenant. It exits when the hub does. */
export class Spare {
  private readonly command: ReadonlyArray<string>
  private readonly layout: Layout
  private readonly pipes: Pipes
  private readonly table: ProcessTable
  private readonly pipe: string
  private readonly onError: (error: unknown) => void
  private child: ChildProcess | null = null
  private refilling: NodeJS.Timeout | null = null
  private isClosed = false

  constructor(
    command: ReadonlyArray<string>,
    layout: Layout,
    pipes: Pipes,
    table: ProcessTable,
    onError: (error: unknown) => void,
  ) {
    this.command = command
    this.layout = layout
    this.pipes = pipes
    this.table = table
    this.pipe = join(layout.run, "spare")
    this.onError = onError
    this.refill(0, () => false)
  }

  /** Hands over the spare if it runs this command, with its output moved to `pipe`. It then waits for `assign`. */
  take(command: ReadonlyArray<string>, pipe: string): ChildProcess | null {
    if (command.length !== this.command.length || command.some((part, index) => part !== this.command[index]))
      return null
    const child = this.child
    if (child !== null) renameSync(this.pipe, pipe)
    this.child = null
    this.refill(refillDelayMillis, this.watch(child?.pid))
    return child
  }

  static assign(child: ChildProcess, env: Readonly<Record<string, string>>): void {
    child.stdin?.end(`${JSON.stringify(env)}\n`)
  }

  async close(): Promise<void> {
    this.isClosed = true
    if (this.refilling !== null) clearTimeout(this.refilling)
    const child = this.child
    if (child?.kill("SIGKILL") === true) await once(child, "exit")
  }

  /** Tells at each call whether the process has kept half a core busy since the last. */
  private watch(pid: number | undefined): () => boolean {
    if (pid === undefined) return () => false
    const used = (): number => (this.table.find(pid)?.cpuSeconds ?? 0) * 1000
    let before = used()
    let calls = 0
    return () => {
      const since = before
      before = used()
      return ++calls < maxRefillDelays && before - since > refillDelayMillis / 2
    }
  }

  private refill(delayMillis: number, isBusy: () => boolean): void {
    if (this.isClosed) return
    this.refilling ??= setTimeout(() => {
      if (isBusy()) return void this.refilling?.refresh()
      void this.boot()
        .catch(this.onError)
        .finally(() => (this.refilling = null))
    }, delayMillis)
  }

  private async boot(): Promise<void> {
    // The spare of a killed hub may still hold the old pipe.
    rmSync(this.pipe, { force: true })
    await this.pipes.ensure(this.pipe)
    if (this.isClosed) return
    const env = { [Variable.spare]: "1" }
    const child = launch({ command: this.command, env, cwd: this.layout.root, pipe: this.pipe, stdin: "pipe" })
    // A spare that dies is replaced after the next start, not at once, so a broken command cannot make a loop.
    const forget = (): void => {
      if (this.child === child) this.child = null
    }
    child.once("exit", forget).once("error", forget)
    child.stdin?.on("error", this.onError)
    this.child = child
  }
}
