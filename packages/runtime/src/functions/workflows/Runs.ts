import type { StepStatus, WorkflowStatus } from "@roosthub/core/internal/protocol/functions"
import { log } from "../../instance/log.ts"
import { overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { newId } from "../ids.ts"
import { retryTime } from "../jobs/Jobs.ts"
import type { Cause } from "../runs/Invocation.ts"
import type { Definition, Step } from "./Definition.ts"
import type { Definitions } from "./Definitions.ts"
import { deadlineLane, stepLane } from "./lanes.ts"
import { dropOldRuns } from "./retention.ts"

const maxRunning = 10_000

/** `cause`, `definition`, `input` and `output` are JSON. */
export interface RunRow {
  readonly position: number
  readonly id: string
  readonly workflow: string
  readonly version: number
  readonly status: WorkflowStatus
  readonly error: string | null
  readonly parent_id: string | null
  readonly parent_step: string | null
  readonly started_at: number
  readonly ended_at: number | null
  readonly deadline: number
  readonly deadline_job: number
  readonly cause: string
  readonly definition: string
  readonly input: string
  readonly output: string | null
}

export interface StepRow {
  readonly name: string
  readonly status: StepStatus
  /** Those that have ended. */
  readonly attempts: number
  readonly job: number
  readonly run_id: string | null
  readonly error: string | null
  readonly started_at: number
  readonly ended_at: number | null
}

/** How a run, or one attempt of a step, has ended. `output` is JSON. */
export interface Result<Status = Exclude<StepStatus, "waiting" | "running">> {
  readonly status: Status
  readonly output?: string | undefined
  readonly error?: string | undefined
  readonly run_id?: string | undefined
}

export const definitionOf = (run: RunRow): Definition => JSON.parse(run.definition)

const isDone = (row: StepRow | undefined): boolean => row?.status === "succeeded" || row?.status === "skipped"

/**
 * The state of workflows' runs. Call what changes it inside a transaction: a step's result and the jobs of the steps that
 * follow are then stored together, so a crash at any moment neither repeats a finished step nor loses the next.
 */
export class Runs {
  readonly #functions: Functions
  readonly #definitions: Definitions
  readonly #onEnd: (id: string) => void

  constructor(functions: Functions, definitions: Definitions, onEnd: (id: string) => void) {
    this.#functions = functions
    this.#definitions = definitions
    this.#onEnd = onEnd
  }

  find(id: string): RunRow | undefined {
    return this.#functions.store.get("SELECT * FROM workflow_runs WHERE id = ?", id)
  }

  stepsOf(id: string): ReadonlyMap<string, StepRow> {
    const sql =
      "SELECT name, status, attempts, job, run_id, error, started_at, ended_at FROM workflow_steps WHERE workflow_run = ?"
    return new Map(this.#functions.store.all<StepRow>(sql, id).map((row) => [row.name, row]))
  }

  outputOf(id: string, step: string): string | null {
    const sql = "SELECT output FROM workflow_steps WHERE workflow_run = ? AND name = ?"
    return this.#functions.store.get<{ output: string | null }>(sql, id, step)?.output ?? null
  }

  /** Gives its id. The runs of its functions have that as their root, unless a function has started it. */
  start(name: string, input: string, cause: Cause, parent?: { readonly id: string; readonly step: Step }): string {
    const { store, jobs } = this.#functions
    const { version, definition } = this.#definitions.row(name)
    if (jobs.size(deadlineLane) >= maxRunning)
      throw overLimit(`${maxRunning} runs of workflows may be under way at once.`)
    const [id, now] = [newId(), Date.now()]
    const parsed: Definition = JSON.parse(definition)
    const deadline = now + 1000 * Math.min(parsed.timeout_seconds, parent?.step.timeout_seconds ?? Infinity)
    const job = jobs.add(deadlineLane, { workflow: { id } }, deadline)
    const texts = [JSON.stringify({ ...cause, root_id: cause.root_id ?? id }), definition, input]
    store.run(
      "INSERT INTO workflow_runs VALUES (NULL, ?, ?, ?, 'running', NULL, ?, ?, ?, NULL, ?, ?, ?, ?, ?, NULL)",
      id,
      name,
      version,
      parent?.id ?? null,
      parent?.step.name ?? null,
      now,
      deadline,
      job,
      ...texts,
    )
    if (parent !== undefined)
      store.run(
        "UPDATE workflow_steps SET run_id = ? WHERE workflow_run = ? AND name = ?",
        id,
        parent.id,
        parent.step.name,
      )
    dropOldRuns(store)
    this.#advance(id, parsed)
    return id
  }

  /** It does nothing once the run has ended. */
  endAttempt(id: string, name: string, { status, output, error, run_id }: Result): void {
    const { store, jobs } = this.#functions
    const [run, row] = [this.find(id), this.stepsOf(id).get(name)]
    const definition = run?.status === "running" ? definitionOf(run) : undefined
    const step = definition?.steps.find((each) => each.name === name)
    if (run === undefined || definition === undefined || step === undefined || row?.status !== "running") return
    const attempts = row.attempts + Number(status !== "skipped")
    const write = (next: StepStatus, job = row.job): void =>
      void store.run(
        `UPDATE workflow_steps SET (status, attempts, job, run_id, error, output, ended_at) = (?, ?, ?, coalesce(?, run_id), ?, ?, ?)
        WHERE workflow_run = ? AND name = ?`,
        next,
        attempts,
        job,
        run_id ?? null,
        error ?? null,
        output ?? null,
        next === "running" ? null : Date.now(),
        id,
        name,
      )
    const hasFailed = status !== "succeeded" && status !== "skipped"
    if (hasFailed && Date.now() >= run.deadline) return this.timeOut(id)
    if (hasFailed && status !== "cancelled" && attempts < step.max_attempts)
      return write(
        "running",
        jobs.add(stepLane, { workflow: { id, step: name } }, retryTime(step.retry_seconds, attempts)),
      )
    write(hasFailed && step.on_error === "skip" ? "skipped" : status)
    if (hasFailed && step.on_error !== "skip")
      this.end(id, { status: "failed", error: `The step "${name}" failed. ${error}`.slice(0, 4096) })
    else this.#advance(id, definition)
  }

  timeOut(id: string): void {
    const run = this.find(id)
    const seconds = run && (run.deadline - run.started_at) / 1000
    this.end(id, { status: "timed_out", error: `The workflow ran for longer than its ${seconds} s.` })
  }

  /** Its steps that are under way are cancelled, and the step that it is of another run has its result. */
  end(id: string, result: Result<Exclude<WorkflowStatus, "running">>): void {
    const { store, jobs, errands } = this.#functions
    const run = this.find(id)
    if (run?.status !== "running") return
    const { status, output = null, error = null } = result
    store.run(
      "UPDATE workflow_runs SET (status, output, error, ended_at) = (?, ?, ?, ?) WHERE id = ?",
      status,
      output,
      error,
      Date.now(),
      id,
    )
    jobs.remove({ id: run.deadline_job })
    const sql =
      "UPDATE workflow_steps SET status = 'cancelled', ended_at = ? WHERE workflow_run = ? AND status = 'running' RETURNING job, run_id"
    for (const { job, run_id } of store.all<StepRow>(sql, Date.now(), id)) {
      jobs.remove({ id: job })
      if (run_id !== null) this.end(run_id, { status: "cancelled", error: "The run that it is a step of has ended." })
    }
    this.#onEnd(id)
    if (run.parent_id !== null) return this.endAttempt(run.parent_id, run.parent_step ?? "", result)
    if (status === "succeeded" || status === "cancelled") return
    log("error", `The run ${id} of the workflow "${run.workflow}" failed. ${error}`)
    errands.noteFailure(`A run of the workflow "${run.workflow}" failed. See: roost workflows show ${id}`)
  }

  #advance(id: string, { steps }: Definition): void {
    const { store, jobs } = this.#functions
    const rows = this.stepsOf(id)
    if (steps.every(({ name }) => isDone(rows.get(name)))) return void jobs.add(stepLane, { workflow: { id } })
    for (const { name, needs } of steps) {
      if (rows.has(name) || !needs.every((other) => isDone(rows.get(other)))) continue
      const job = jobs.add(stepLane, { workflow: { id, step: name } })
      store.run(
        "INSERT INTO workflow_steps (workflow_run, name, status, job, started_at) VALUES (?, ?, 'running', ?, ?)",
        id,
        name,
        job,
        Date.now(),
      )
    }
  }
}
