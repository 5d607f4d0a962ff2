import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process"
import { constants } from "node:os"
import { setTimeout } from "node:timers/promises"

export interface Ending {
  /** As a shell gives it: 128 and the number for a signal, 127 for a program that is missing. */
  readonly code: number
  /** Why it did not start. */
  readonly problem: string | null
}

export interface Child {
  readonly process: ChildProcessWithoutNullStreams
  readonly ended: Promise<Ending>
  /** Kills whatever it has started too. */
  readonly kill: () => void
}

const graceMillis = 2000

/** `false` if the group is gone. */
const signalGroup = (pid: number, signal: NodeJS.Signals | 0): boolean => {
  try {
    return process.kill(-pid, signal)
  } catch {
    return false
  }
}

/** Starts programs, each in a process group of its own, and ends them all with the sandbox. */
export class Children {
  readonly #env: NodeJS.ProcessEnv
  readonly #groups = new Set<number>()

  constructor(env: NodeJS.ProcessEnv) {
    this.#env = env
  }

  start([program = "", ...args]: ReadonlyArray<string>, cwd: string, env: NodeJS.ProcessEnv = {}): Child {
    const child = spawn(program, args, { cwd, env: { ...this.#env, ...env }, detached: true })
    const { pid } = child
    this.#forgetEnded()
    if (pid !== undefined) this.#groups.add(pid)
    // A program need not read its input.
    child.stdin.on("error", () => child.stdin.destroy())
    const ended = new Promise<Ending>((resolve) => {
      child.once("exit", (code, signal) =>
        resolve({ code: code ?? 128 + constants.signals[signal ?? "SIGKILL"], problem: null }),
      )
      child.on("error", ({ code }: NodeJS.ErrnoException) =>
        resolve(
          code === "ENOENT"
            ? { code: 127, problem: `${program}: command not found` }
            : { code: 126, problem: `${program}: cannot be run (${code})` },
        ),
      )
    }).finally(() => this.#forgetEnded())
    const kill = (): void => {
      if (pid !== undefined) signalGroup(pid, "SIGKILL")
    }
    return { process: child, ended, kill }
  }

  async endAll(): Promise<void> {
    for (const pid of this.#groups) signalGroup(pid, "SIGTERM")
    for (let waited = 0; this.#groups.size > 0 && waited < graceMillis; waited += 20) {
      await setTimeout(20)
      this.#forgetEnded()
    }
    for (const pid of this.#groups) signalGroup(pid, "SIGKILL")
  }

  #forgetEnded(): void {
    for (const pid of this.#groups) if (!signalGroup(pid, 0)) this.#groups.delete(pid)
  }
}
