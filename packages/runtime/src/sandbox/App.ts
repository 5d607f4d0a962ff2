import { setTimeout } from "node:timers/promises"
import type { Children } from "./Children.ts"

const firstPauseMillis = 500
const maxPauseMillis = 30_000
/** A command that has run for this long is not in a crash loop. */
const stableMillis = 30_000

/** Keeps the template's command running. The sandbox outlives its crashes, so that its files can be mended. */
export class App {
  /** Why it is not running, between two tries. */
  problem: string | null = null
  readonly #start: () => ReturnType<Children["start"]>
  #isBegun = false
  #isEnded = false
  #pause = new AbortController()

  constructor(children: Children, command: ReadonlyArray<string>, folder: string) {
    this.#start = () => children.start(command, folder)
  }

  begin(): void {
    if (!this.#isBegun) void this.#keepRunning()
    this.#isBegun = true
  }

  /** New files may be the cure, so they cut a pause short. */
  retryNow(): void {
    this.#pause.abort()
  }

  end(): void {
    this.#isEnded = true
  }

  async #keepRunning(): Promise<void> {
    for (let pauseMillis = firstPauseMillis; !this.#isEnded; pauseMillis = Math.min(maxPauseMillis, 2 * pauseMillis)) {
      const began = performance.now()
      const child = this.#start()
      this.problem = null
      this.#pause = new AbortController()
      child.process.stdin.end()
      for (const output of [child.process.stdout, child.process.stderr])
        output.on("data", (chunk: Buffer) => process.stdout.write(chunk))
      const { code, problem } = await child.ended
      if (this.#isEnded) return
      // What it has left behind may still have its port.
      child.kill()
      if (performance.now() - began > stableMillis) pauseMillis = firstPauseMillis
      this.problem = problem ?? `its command exited with code ${code}`
      console.log(`[roost] ${this.problem}. Starting it again in ${pauseMillis / 1000} s.`)
      await Promise.allSettled([setTimeout(pauseMillis, undefined, { signal: this.#pause.signal })])
    }
  }
}
