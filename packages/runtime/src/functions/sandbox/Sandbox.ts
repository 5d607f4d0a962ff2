import { Worker } from "node:worker_threads"
import { programPath } from "../../programs.ts"
import { messageOf } from "../../Refusal.ts"
import {
  type Ending,
  type Failure,
  type FromThread,
  type HostCall,
  largeMessageBytes,
  type Logged,
  outOfMemory,
  sizeOf,
  type ToThread,
} from "./messages.ts"

const resourceLimits = { stackSizeMb: 32, maxOldGenerationSizeMb: 256, maxYoungGenerationSizeMb: 4 }

/** What a run reaches of the runtime. */
export interface Host {
  /** It must not reject. */
  readonly call: (call: HostCall) => Promise<{ readonly json: string; readonly bytes?: Uint8Array | undefined }>
  readonly log: (line: Logged) => void
}

interface Task {
  readonly host: Host | undefined
  readonly end: (ending: Ending) => void
  readonly memoryMebibytes: number
  /** Of the large answers that wait for a script that is busy. */
  queuedBytes: number
}

const crashed = (cause: unknown): Failure => ({ code: "crashed", message: `The sandbox crashed: ${messageOf(cause)}` })

/** One thread with QuickJS in it. It has one task at a time, so ending it ends no other. */
export class Sandbox {
  /** Rejects if the thread does not start. */
  readonly ready: Promise<void>
  /** Whose run it had last. */
  owner = 0
  /** Whether its last task waited for something. */
  hasWaited = false
  readonly #worker: Worker
  #task: Task | undefined
  #isAlive = true

  constructor(quickjs: object) {
    const { promise, resolve, reject } = Promise.withResolvers<void>()
    this.ready = promise
    const options = { workerData: quickjs, env: {}, execArgv: [], resourceLimits }
    this.#worker = new Worker(programPath("functions/thread/main"), options)
    const onLoss = (cause: unknown): void => {
      reject(cause)
      this.kill(crashed(cause))
    }
    this.#worker.on("error", onLoss).on("exit", () => onLoss("its thread ended"))
    this.#worker.on("message", (message: FromThread) => {
      if (message.kind !== "ready") return this.#receive(message)
      this.#worker.unref()
      resolve()
    })
  }

  get isAlive(): boolean {
    return this.#isAlive
  }

  perform(message: ToThread, host?: Host): Promise<Ending> {
    return new Promise((end) => {
      this.#task = { host, end, memoryMebibytes: message.kind === "run" ? message.memoryMebibytes : 0, queuedBytes: 0 }
      if (this.#isAlive) this.#worker.postMessage(message)
      else this.kill(crashed("its thread ended"))
    })
  }

  /** Some of QuickJS's own loops never look for an interrupt, so this is the one way in which a task is cut short. */
  kill(failure: Failure = crashed("it was closed")): void {
    if (this.#isAlive) void this.#worker.terminate()
    this.#isAlive = false
    this.#end({ failure })
  }

  #receive(message: Exclude<FromThread, { kind: "ready" }>): void {
    const task = this.#task
    if (message.kind === "log") return task?.host?.log(message)
    if (message.kind === "end") {
      this.hasWaited = message.hasWaited
      this.#end(message.ending)
      if (message.isSpent) this.kill()
      return
    }
    if (task === undefined) return
    if (message.kind === "taken") return void (task.queuedBytes -= message.size)
    void task.host?.call(message).then((answer) => {
      if (this.#task !== task) return
      if (sizeOf(answer) > largeMessageBytes) task.queuedBytes += sizeOf(answer)
      if (task.queuedBytes > task.memoryMebibytes * 1024 * 1024) return this.kill(outOfMemory(task.memoryMebibytes))
      this.#worker.postMessage({
        kind: "settle",
        id: message.id,
        json: answer.json,
        bytes: answer.bytes,
      } satisfies ToThread)
    })
  }

  #end(ending: Ending): void {
    this.#task?.end(ending)
    this.#task = undefined
  }
}
