import type { RunDetails, RunSummary } from "@roosthub/core/internal/protocol/functions"
import { AsyncResource } from "node:async_hooks"
import { messageOf, Refusal } from "../../Refusal.ts"
import type { Functions } from "../Functions.ts"
import type { Ending, Failure } from "../sandbox/messages.ts"
import type { Host, Sandbox } from "../sandbox/Sandbox.ts"
import { sandboxes } from "../sandbox/SandboxPool.ts"
import { serveCall } from "../services/serveCall.ts"
import { readAnswer } from "./Answer.ts"
import type { Invocation } from "./Invocation.ts"
import { type Result, Run } from "./Run.ts"

export type Outcome = Result & { readonly summary: RunSummary; readonly details: RunDetails }

const busyCode = "too_many_runs"
export const isBusy = (error: unknown): error is Refusal => error instanceof Refusal && error.code === busyCode

const abandoned: Failure = { code: "abandoned", message: "The run that called it has ended." }
const interrupted: Failure = { code: "interrupted", message: "The project was closed while it ran." }

/** Of all the projects of this process. */
let runsInAll = 0

const resultOf = (ending: Ending): Result => {
  if (!("json" in ending)) return { failure: "failure" in ending ? ending.failure : interrupted }
  try {
    return { answer: readAnswer(ending.json, ending.bytes) }
  } catch (error) {
    return { failure: { code: "invalid_answer", message: `Its answer cannot be sent. ${messageOf(error)}` } }
  }
}

/** Admits a project's runs, bounds their time, and records them. */
export class Runner {
  readonly #functions: Functions
  /** A run has no sandbox while it waits for one. */
  readonly #runs = new Map<Run, Sandbox | undefined>()
  #closedWith: Error | undefined

  constructor(functions: Functions) {
    this.#functions = functions
  }

  /** It throws if the run cannot begin, or the project is closed. What the function does is in the outcome. */
  async run(invocation: Invocation): Promise<Outcome> {
    const { scripts, history, errands, limits } = this.#functions
    if (this.#closedWith !== undefined) throw this.#closedWith
    const run = new Run(this.#functions, scripts.get(invocation.name, "function"), invocation)
    // However busy its siblings are, a project can have one run.
    const isFull = this.#runs.size >= limits.maxRuns || (this.#runs.size > 0 && runsInAll >= 2 * limits.maxRuns)
    // A run has one interceptor at a time, and must not be denied for want of room for it.
    if (isFull && invocation.type !== "interceptor")
      throw new Refusal(503, busyCode, "The project is running as many functions as it may. Try again.")
    this.#runs.set(run, undefined)
    runsInAll++
    try {
      const result = resultOf(await this.#perform(run))
      if (this.#closedWith !== undefined) throw this.#closedWith
      const [summary, details] = run.end(result)
      history.add(summary, details)
      if (summary.error !== null && invocation.type !== "test" && invocation.abandoned?.aborted !== true)
        errands.noteFailure(
          `The run ${run.id} of "${invocation.name}" failed. See: roost functions logs ${invocation.name}`,
        )
      return { ...result, summary, details }
    } finally {
      this.#runs.delete(run)
      runsInAll--
    }
  }

  close(reason: Error): void {
    this.#closedWith = reason
    for (const [run, sandbox] of this.#runs) {
      sandbox?.kill(interrupted)
      this.#functions.history.add(...run.end({ failure: interrupted }))
    }
  }

  async #perform(run: Run): Promise<Ending> {
    const { program, timeoutMillis, invocation } = run
    const sandbox = await sandboxes.take(program.owner)
    const timeOut = (): void =>
      sandbox.kill({ code: "timed_out", message: `It ran for longer than its ${Math.round(timeoutMillis) / 1000} s.` })
    const abandon = (): void => sandbox.kill(abandoned)
    const watchdog = setTimeout(timeOut, timeoutMillis)
    invocation.abandoned?.addEventListener("abort", abandon)
    try {
      if (invocation.abandoned?.aborted === true || this.#closedWith !== undefined) return { failure: abandoned }
      this.#runs.set(run, sandbox)
      sandbox.owner = program.owner
      return await sandbox.perform({ kind: "run", ...program }, this.#hostFor(run))
    } finally {
      clearTimeout(watchdog)
      invocation.abandoned?.removeEventListener("abort", abandon)
      this.#runs.set(run, undefined)
      sandboxes.giveBack(sandbox)
    }
  }

  #hostFor(run: Run): Host {
    // A thread's messages arrive in the context of whoever started it, which may be another project.
    const context = new AsyncResource("FunctionRun")
    return {
      call: (call) => context.runInAsyncScope(() => serveCall(run, call)),
      log: (line) => context.runInAsyncScope(() => run.log(line)),
    }
  }
}
