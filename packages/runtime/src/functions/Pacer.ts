import { Script } from "node:vm"
import { systemCodeOf } from "../Refusal.ts"
import { Semaphore } from "../Semaphore.ts"
import { overLimit } from "./faults.ts"

/** A pause of less than this is saved up. */
const minPauseMillis = 10
const call = new Script("(globalThis[Symbol.for('roost.work')])()")

/** It is no sandbox: `vm` is used for its timeout, which can stop even a regular expression. */
const withinTime = <A>(what: string, work: () => A, timeout: number): A => {
  Reflect.set(globalThis, Symbol.for("roost.work"), work)
  try {
    return call.runInThisContext({ timeout })
  } catch (error) {
    if (systemCodeOf(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error
    throw overLimit(`${what} took longer than ${timeout} ms.`)
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for("roost.work"))
  }
}

/** Runs a pure step whose cost the tenant decides, such as matching their pattern. `what` names it in a refusal. */
export type Timed = <A>(what: string, step: () => A, maxMillis?: number) => A

/** One project's costly steps on the thread that all projects share. They take turns, and leave it free for half the time. */
export class Pacer {
  readonly #turn = new Semaphore(1)
  #owedMillis = 0

  readonly #timed: Timed = (what, step, maxMillis = 500) => {
    const began = performance.now()
    try {
      return withinTime(what, step, maxMillis)
    } finally {
      this.#owedMillis += performance.now() - began
    }
  }

  /** `work` must not wait for another turn. */
  async take<A>(work: (timed: Timed) => A | Promise<A>): Promise<A> {
    await this.#turn.acquire()
    try {
      return await work(this.#timed)
    } finally {
      if (this.#owedMillis < minPauseMillis) this.#turn.release()
      else {
        setTimeout(() => this.#turn.release(), this.#owedMillis)
        this.#owedMillis = 0
      }
    }
  }

  run<A>(what: string, step: () => A, maxMillis?: number): Promise<A> {
    return this.take((timed) => timed(what, step, maxMillis))
  }
}
