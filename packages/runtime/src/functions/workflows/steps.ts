/** One attempt of a step. Nothing here writes: each gives what is to be written with the removal of its job. */
import { anonymous } from "../../project/Caller.ts"
import { Refusal } from "../../Refusal.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { innerRequest } from "../runs/Invocation.ts"
import type { Outcome } from "../runs/Runner.ts"
import { compileFilter } from "../services/filter.ts"
import { boundedJson } from "../services/Service.ts"
import type { Step } from "./Definition.ts"
import {
  maxValueKibibytes,
  parsePath,
  type Reference,
  referencesIn,
  referencesOfCondition,
  render,
} from "./placeholders.ts"
import { definitionOf, type Result, type RunRow, type Runs } from "./Runs.ts"

export interface Scene {
  readonly functions: Functions
  readonly runs: Runs
  readonly run: RunRow
}

/** Only the outputs that are referred to are read. */
const withScope = <A>(
  { functions, runs, run }: Scene,
  references: ReadonlyArray<Reference>,
  use: (scope: object) => A,
): Promise<A> => {
  const named = new Set(references.map(({ text }) => parsePath(text)?.slice(0, 2).join(".")))
  const rows = [...runs.stepsOf(run.id).values()]
    .filter(({ name }) => named.has(`steps.${name}`))
    .map((row) => ({ ...row, output: runs.outputOf(run.id, row.name) }))
  const scope = (): object => ({
    input: JSON.parse(run.input),
    run: { id: run.id },
    steps: Object.fromEntries(
      rows.map(({ name, status, error, output }) => [name, { status, error, output: JSON.parse(output ?? "null") }]),
    ),
  })
  return functions.pacer.run("Filling in its values", () => use(scope()), 2000)
}

const holds = (condition: Step["if"] = true, scope: object): boolean =>
  typeof condition === "object" ? compileFilter(condition)(scope) : Boolean(render(condition, scope))

/** A limit or a missing name is the step's failure. Anything else is the runtime's, and the job is put back. */
export const failureOf = (error: unknown): Result<"failed"> => {
  if (error instanceof Refusal && (error.status < 500 || error.code === "quota_exceeded"))
    return { status: "failed", error: error.message }
  throw error
}

const resultOf = (outcome: Outcome): Result => {
  const { id: run_id, status, status_code, error } = outcome.summary
  if ("failure" in outcome) return { status: status === "timed_out" ? status : "failed", error: error ?? "", run_id }
  const failed = (why: string): Result => ({ status: "failed", error: why, run_id })
  if (status_code >= 400)
    return failed(`It answered ${status_code}. ${outcome.details.response?.body.slice(0, 300)}`.trim())
  const { format, text = "" } = outcome.answer.body
  if (format === "bytes") return failed("A step's output must be JSON or text.")
  if (Buffer.byteLength(text) > maxValueKibibytes * 1024)
    return failed(`A step's output may be at most ${maxValueKibibytes} KiB.`)
  const value: unknown = format === "none" ? null : format === "json" ? JSON.parse(text) : text
  return { status: "succeeded", output: boundedJson("A step's output", value, 2 * maxValueKibibytes), run_id }
}

/** `undefined` if its condition does not hold. */
export const inputFor = (scene: Scene, step: Step): Promise<string | undefined> =>
  withScope(scene, [...referencesOfCondition(step.if), ...referencesIn(step.input)], (scope) =>
    holds(step.if, scope) ? boundedJson("A step's input", render(step.input, scope), maxValueKibibytes) : undefined,
  )

export const callFunction = async (
  { functions, runs, run }: Scene,
  step: Step,
  input: string,
  abandoned: AbortSignal,
): Promise<Result> => {
  const name = step.function ?? ""
  const row = runs.stepsOf(run.id).get(step.name)
  const event = {
    id: `${run.id}/${step.name}`,
    service: "workflow",
    type: "step",
    time: isoTime(row?.started_at ?? Date.now()),
    attempt: (row?.attempts ?? 0) + 1,
    workflow: { name: run.workflow, run_id: run.id, step: step.name },
  }
  const outcome = await functions.runner.run({
    name,
    type: "workflow",
    cause: JSON.parse(run.cause),
    caller: anonymous,
    request: innerRequest(functions.visit.settings.url, name, JSON.parse(input)),
    event,
    // A little past the deadline, so that its end is the run's and not taken for the step's own.
    maxMillis: Math.min((step.timeout_seconds ?? Infinity) * 1000, run.deadline - Date.now() + 50),
    abandoned,
  })
  return resultOf(outcome)
}

export const outputFor = (scene: Scene): Promise<Result<"succeeded" | "failed">> => {
  const { output } = definitionOf(scene.run)
  const fill = (scope: object) =>
    ({
      status: "succeeded",
      output: boundedJson("A workflow's output", render(output, scope), maxValueKibibytes),
    }) as const
  return withScope(scene, referencesIn(output), fill).catch(failureOf)
}
