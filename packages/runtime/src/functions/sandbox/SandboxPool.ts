import { readFileSync } from "node:fs"
import { availableParallelism } from "node:os"
import { builtFile } from "../../programs.ts"
import { Sandbox } from "./Sandbox.ts"

// TypeScript declares it only for browsers.
declare const WebAssembly: { readonly Module: new (bytes: Uint8Array) => object }

/** A thread takes about 60 ms to start, so a run first waits this long for one of those that are busy. */
const patienceMillis = 25
const confirmingMillis = 5
const idleMillis = 30_000
/** The last stays longer, so that a project that is seldom called still answers at once. */
const lastIdleMillis = 300_000
const cores = Math.min(4, availableParallelism())

interface Waiter extends Omit<PromiseWithResolvers<Sandbox>, "promise"> {
  readonly since: number
}

/** The threads of a process. There are as many as the runs need, and those who admit runs bound them. */
class SandboxPool {
  /** The last to have been used is last. */
  readonly #idle: Array<{ readonly sandbox: Sandbox; readonly since: number }> = []
  readonly #waiting: Array<Waiter> = []
  #busy = 0
  #starting = 0
  /** When a run that needed only the CPU last ended. While such runs go through, more threads than cores slow them. */
  #movedAt = 0
  #quickjs: object | undefined
  #growing: NodeJS.Timeout | undefined
  #retiring: NodeJS.Timeout | undefined

  /** The caller must `giveBack` what it gets. */
  take(owner: number): Promise<Sandbox> {
    const own = this.#idle.findLastIndex(({ sandbox }) => sandbox.owner === owner)
    const [found] = this.#idle.splice(own, 1)
    if (found?.sandbox.isAlive === false) return this.take(owner)
    if (found !== undefined) return (this.#busy++, Promise.resolve(found.sandbox))
    return new Promise((resolve, reject) => {
      this.#waiting.push({ resolve, reject, since: performance.now() })
      this.#grow()
    })
  }

  giveBack(sandbox: Sandbox): void {
    this.#busy--
    if (sandbox.isAlive && !sandbox.hasWaited) this.#movedAt = performance.now()
    if (sandbox.isAlive) this.#offer(sandbox)
    else this.#grow()
  }

  /** Keeps the idle threads for as long as a spare waits for its tenant. */
  keepUntil(assigned: AbortSignal): void {
    if (assigned.aborted) return
    const kept = this.#idle.splice(0)
    assigned.addEventListener("abort", () => kept.forEach(({ sandbox }) => this.#offer(sandbox)))
  }

  #offer(sandbox: Sandbox): void {
    const waiter = this.#waiting.shift()
    if (waiter !== undefined) return (this.#busy++, waiter.resolve(sandbox))
    this.#idle.push({ sandbox, since: performance.now() })
    this.#retiring ??= setTimeout(() => this.#retire(), idleMillis).unref()
  }

  #grow(overdue?: Waiter): void {
    const next = this.#waiting[this.#starting]
    if (next === undefined || this.#starting >= cores) return
    const count = this.#busy + this.#starting
    const stuckSince = count < cores ? next.since : Math.max(next.since, this.#movedAt)
    const wait = count === 0 ? 0 : stuckSince + patienceMillis - performance.now()
    if (wait <= 0 && (count < cores || next === overdue)) return void this.#start()
    if (this.#growing !== undefined) return
    // It may have been this thread that was stuck, on the disk. So the others' messages are read before it is believed.
    this.#growing = setTimeout(
      () => {
        this.#growing = undefined
        this.#grow(wait <= 0 ? next : undefined)
      },
      Math.max(wait, confirmingMillis),
    )
  }

  async #start(): Promise<void> {
    this.#starting++
    try {
      const sandbox = new Sandbox((this.#quickjs ??= new WebAssembly.Module(readFileSync(builtFile("quickjs.wasm")))))
      this.#grow()
      await sandbox.ready
      this.#offer(sandbox)
    } catch (error) {
      this.#waiting.shift()?.reject(error)
    }
    this.#starting--
    this.#grow()
  }

  #retire(): void {
    const hasHadItsTime = ({ since } = { since: Infinity }): boolean =>
      performance.now() - since >= (this.#idle.length > 1 ? idleMillis : lastIdleMillis)
    while (hasHadItsTime(this.#idle[0])) this.#idle.shift()?.sandbox.kill()
    this.#retiring = this.#idle.length > 0 ? this.#retiring?.refresh() : undefined
  }
}

export const sandboxes: SandboxPool = new SandboxPool()
