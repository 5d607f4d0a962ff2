import type { Functions } from "../Functions.ts"
import type { Lane } from "../jobs/Dispatcher.ts"
import { type Job, maxInterruptions, tooOftenCutOff } from "../jobs/Jobs.ts"
import type { Cause } from "../runs/Invocation.ts"
import { boundedJson } from "../services/Service.ts"
import type { Step } from "./Definition.ts"
import { Definitions } from "./Definitions.ts"
import { maxValueKibibytes } from "./placeholders.ts"
import { definitionOf, type Result, Runs } from "./Runs.ts"
import { callFunction, failureOf, inputFor, outputFor, type Scene } from "./steps.ts"

type Settling = Awaited<ReturnType<Lane["perform"]>>

/** A project's workflows: it starts their runs, and does their jobs. */
export class Workflows {
  readonly definitions: Definitions
  readonly runs: Runs
  readonly #functions: Functions
  /** The steps that are running, each with its run's id. */
  readonly #attempts = new Map<AbortController, string>()

  constructor(functions: Functions) {
    this.#functions = functions
    this.definitions = new Definitions(functions)
    this.runs = new Runs(functions, this.definitions, (ended) => {
      for (const [attempt, id] of this.#attempts) if (id === ended) attempt.abort()
      functions.dispatcher.look()
    })
  }

  /** Gives the run's id. */
  async start(name: string, input: unknown, cause: Cause): Promise<string> {
    const { store, project, visit } = this.#functions
    const json = boundedJson("A workflow's input", input ?? null, maxValueKibibytes)
    await project.expectRoom(visit)
    return store.write(() => this.runs.start(name, json, cause))
  }

  /** With its runs. Call it inside `Functions.change`. */
  remove(name: string): void {
    const { store } = this.#functions
    for (const { id } of store.all<{ id: string }>(
      "SELECT id FROM workflow_runs WHERE workflow = ? AND status = 'running'",
      name,
    ))
      this.runs.end(id, { status: "cancelled", error: "The workflow was deleted." })
    store.run("DELETE FROM workflows WHERE name = ?", name)
  }

  performDeadline(job: Job): Settling {
    return () => this.#functions.jobs.remove(job) && this.runs.timeOut(job.work.workflow?.id ?? "")
  }

  async performStep(job: Job): Promise<Settling> {
    const settle = await this.#perform(job)
    return () => this.#functions.jobs.remove(job) && settle()
  }

  async #perform({ work: { workflow }, interruptions }: Job): Promise<Settling> {
    const { runs } = this
    const run = runs.find(workflow?.id ?? "")
    if (run?.status !== "running") return () => undefined
    const scene = { functions: this.#functions, runs, run }
    const step = definitionOf(run).steps.find(({ name }) => name === workflow?.step)
    if (step === undefined) {
      const result = await outputFor(scene)
      return () => runs.end(run.id, result)
    }
    if (Date.now() >= run.deadline) return () => runs.timeOut(run.id)
    const end = (result: Result) => () => runs.endAttempt(run.id, step.name, result)
    if (interruptions >= maxInterruptions) return end({ status: "failed", error: tooOftenCutOff })
    const attempt = new AbortController()
    this.#attempts.set(attempt, run.id)
    try {
      await this.#functions.project.expectRoom(this.#functions.visit)
      const input = await inputFor(scene, step)
      if (input === undefined) return end({ status: "skipped" })
      if (step.workflow !== undefined) return () => this.#nest(scene, step, input)
      return end(await callFunction(scene, step, input, attempt.signal))
    } catch (error) {
      return end(failureOf(error))
    } finally {
      this.#attempts.delete(attempt)
    }
  }

  #nest({ run }: Scene, step: Step, input: string): void {
    try {
      this.#functions.store.transact(() =>
        this.runs.start(step.workflow ?? "", input, JSON.parse(run.cause), { id: run.id, step }),
      )
    } catch (error) {
      this.runs.endAttempt(run.id, step.name, failureOf(error))
    }
  }
}
