import { setFlagsFromString } from "node:v8"
import { Worker } from "node:worker_threads"
import { programPath } from "../programs.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { messageOf, systemCodeOf } from "../Refusal.ts"
import { crashed, type Outcomes, type Reply, type Task } from "./thread/messages.ts"

const flags = [
  // Optimizing Postgres keeps 85 MB and takes 400 MB more for a moment, which a memory quota would not forgive.
  "--liftoff-only",
  // Most of Postgres's functions are never called.
  "--wasm-lazy-validation",
]

const resourceLimits = {
  // Postgres counts only its own part of each frame, and must reach its limit before the thread does.
  stackSizeMb: 64,
  maxOldGenerationSizeMb: 512,
  maxYoungGenerationSizeMb: 8,
}

const errorOfCrash = (error: unknown): SqlStateError =>
  systemCodeOf(error) === "ERR_WORKER_OUT_OF_MEMORY"
    ? new SqlStateError("54000", "the result is too large")
    : new SqlStateError(crashed, `Postgres stopped: ${messageOf(error)}`)

/** One run of Postgres on a folder. It takes one task at a time. */
export class Thread {
  readonly #worker: Worker
  readonly #onNews: (news: string) => void
  readonly #ending = new AbortController()
  readonly #exited: Promise<unknown>
  #pending: PromiseWithResolvers<Reply<never>> | undefined

  constructor(path: string, onNews: (news: string) => void) {
    for (const flag of flags) setFlagsFromString(flag)
    this.#onNews = onNews
    const options = { workerData: path, env: {}, execArgv: [], resourceLimits }
    this.#worker = new Worker(programPath("postgres/thread/main"), options)
    this.#worker.on("message", (reply: Reply<never>) => {
      if ("failure" in reply && reply.isFatal === true) this.#end(SqlStateError.of(reply.failure))
      else this.#pending?.resolve(reply)
    })
    this.#worker.on("error", (error) => this.#end(errorOfCrash(error)))
    this.#exited = new Promise((resolve) => this.#worker.once("exit", resolve))
    void this.#exited.then(() => this.#end(errorOfCrash("its thread ended")))
  }

  /** Fires when the thread takes no more tasks. It may still be writing: `kill` waits for that to end. */
  get ended(): AbortSignal {
    return this.#ending.signal
  }

  /** Nothing can interrupt a statement, so one that runs out of time ends the thread. `null` is any time. */
  async perform<T extends Task>(task: T, seconds: number | null): Promise<Outcomes[T["kind"]]> {
    this.ended.throwIfAborted()
    const timeOut = (): void =>
      this.#end(
        new SqlStateError("57014", `canceling statement due to statement timeout (${Math.ceil(seconds ?? 0)} s)`),
      )
    const timer = seconds === null ? undefined : setTimeout(timeOut, seconds * 1000)
    this.#pending = Promise.withResolvers()
    this.#worker.postMessage(task)
    const reply = await this.#pending.promise.finally(() => clearTimeout(timer))
    for (const news of reply.news) this.#onNews(news)
    if ("failure" in reply) throw SqlStateError.of(reply.failure)
    return reply.outcome
  }

  /** As a crash would: the next start recovers what was committed. */
  async kill(reason: unknown = errorOfCrash("it was closed")): Promise<void> {
    this.#end(reason)
    await this.#exited
  }

  #end(reason: unknown): void {
    if (this.ended.aborted) return
    this.#ending.abort(reason)
    this.#pending?.reject(reason)
    void this.#worker.terminate()
  }
}
