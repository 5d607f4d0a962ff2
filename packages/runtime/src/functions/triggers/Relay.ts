import { log } from "../../instance/log.ts"
import { outboxSources } from "../../project/outbox.ts"
import { messageOf } from "../../Refusal.ts"
import type { Functions } from "../Functions.ts"
import { retryTime } from "../jobs/Jobs.ts"

const firstPauseSeconds = 5

/** Empties the outbox of the project's database into jobs. A crash between the two repeats an event, and loses none. */
export class Relay {
  readonly #functions: Functions
  /** The sources that the database was last told to watch. */
  #watched: string | undefined
  #isBehind = false
  #isWorking = false
  #retryAt = 0
  #failures = 0
  #retry: NodeJS.Timeout | undefined
  readonly #progress = { passed: 0 }

  constructor(functions: Functions) {
    this.#functions = functions
  }

  get isWorking(): boolean {
    return this.#isWorking
  }

  get nextAt(): number {
    return this.#isBehind ? this.#retryAt : Infinity
  }

  /** The database is left shut if no trigger needs it. */
  start(): void {
    if (this.#wanted.length > 0) this.wake()
  }

  /** Call it when the outbox may have rows. */
  wake(): void {
    this.#isBehind = true
    if (!this.#isWorking) void this.#work()
  }

  /** Call it after a change to the triggers. Every write from its return on has its event. */
  async update(): Promise<void> {
    if (this.#wanted.length === 0 && this.#watched === undefined) return
    await this.#watch().catch((error: unknown) => {
      this.wake()
      throw error
    })
  }

  get #wanted() {
    return outboxSources.filter((source) => this.#functions.events.isHeard(source))
  }

  async #watch(): Promise<void> {
    for (let wanted = this.#wanted; wanted.join() !== this.#watched; wanted = this.#wanted) {
      await this.#functions.project.engine.watch(wanted)
      this.#watched = wanted.join()
    }
  }

  async #work(): Promise<void> {
    const { dispatcher } = this.#functions
    this.#isWorking = true
    try {
      const { relayBatch } = await import("./outboxRows.ts")
      await this.#watch()
      while (this.#isBehind && !dispatcher.isStopped) {
        this.#isBehind = false
        if ((await relayBatch(this.#functions, this.#progress)).isMore) this.#isBehind = true
      }
      this.#failures = this.#retryAt = 0
    } catch (error) {
      this.#isBehind = true
      if (dispatcher.isStopped) return
      log("error", `Events of users and files were put off: ${messageOf(error)}`)
      this.#retryAt = retryTime(firstPauseSeconds, ++this.#failures)
      clearTimeout(this.#retry)
      this.#retry = setTimeout(() => this.wake(), this.#retryAt - Date.now()).unref()
    } finally {
      this.#isWorking = false
      dispatcher.look()
    }
  }
}
