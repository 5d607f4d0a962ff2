/** Reads a workflow, and refuses with its line whatever can be known to be wrong without the project. */
import {
  atMost,
  between,
  matching,
  RetryFields,
  ScriptName,
  WorkflowName,
} from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { messageOf } from "../../Refusal.ts"
import { decoderWith } from "../faults.ts"
import { compileFilter } from "../services/filter.ts"
import { boundedJson, Fields } from "../services/Service.ts"
import { type Definition, findCycle, type Step } from "./Definition.ts"
import {
  isOnePlaceholder,
  maxValueKibibytes,
  parsePath,
  type Path,
  type Reference,
  referencesIn,
  referencesOfCondition,
} from "./placeholders.ts"
import { type Located, readYaml } from "./readYaml.ts"

const maxSteps = 100
const Seconds = Schema.optionalKey(between(1, 30 * 86_400))

const WrittenStep = Schema.Struct({
  function: Schema.optionalKey(ScriptName),
  workflow: Schema.optionalKey(WorkflowName),
  needs: Schema.optionalKey(Schema.Union([Schema.String, atMost(maxSteps, Schema.String)])),
  if: Schema.optionalKey(Schema.Union([Schema.Boolean, Schema.String, Fields])),
  input: Schema.optionalKey(Schema.Json),
  on_error: Schema.optionalKey(Schema.Literals(["fail", "skip", "retry"])),
  ...RetryFields,
  timeout_seconds: Seconds,
})

const Written = Schema.Struct({
  description: Schema.optionalKey(matching(/^[^\0]{0,500}$/, "must be at most 500 characters")),
  timeout_seconds: Seconds,
  steps: Schema.Record(Schema.String, WrittenStep.annotate({ message: "must have a function or a workflow" })).annotate(
    {
      message: "must be a map of steps, by their names",
    },
  ),
  output: Schema.optionalKey(Schema.Json),
}).annotate({ message: "a workflow is a map that has steps" })

export interface Parsed {
  readonly name: string
  readonly source: string
  readonly definition: Definition
  readonly refusal: Located["refusal"]
}

const outputOf = (name: string): string => `{{ steps.${name}.output }}`

const defaultInput = ([first, ...rest]: ReadonlyArray<string>): unknown => {
  if (first === undefined) return "{{ input }}"
  return rest.length === 0
    ? outputOf(first)
    : Object.fromEntries([first, ...rest].map((name) => [name, outputOf(name)]))
}

const stepOf = (
  name: string,
  written: typeof WrittenStep.Type,
  previous: string | undefined,
  refusal: Located["refusal"],
): Step => {
  const at = ["steps", name]
  if (!/^[A-Za-z][\w-]{0,63}$/.test(name))
    throw refusal(at, "a step's name must be a letter and up to 63 letters, digits, _ and -")
  if ((written.function === undefined) === (written.workflow === undefined))
    throw refusal(at, `the step "${name}" must have either a function or a workflow`)
  const { on_error = "fail", needs: given = previous ?? [] } = written
  const idle = (["max_attempts", "retry_seconds"] as const).find((field) => field in written && on_error === "fail")
  if (idle !== undefined) throw refusal([...at, idle], `${idle} needs on_error: retry, or skip`)
  const needs = [...new Set([given].flat())]
  return {
    input: defaultInput(needs),
    max_attempts: on_error === "retry" ? 3 : 1,
    retry_seconds: 1,
    ...written,
    name,
    needs,
    on_error,
  }
}

const checkNeeds = (steps: ReadonlyMap<string, Step>, refusal: Located["refusal"]): void => {
  for (const { name, needs } of steps.values()) {
    const index = needs.findIndex((other) => !steps.has(other))
    if (index >= 0)
      throw refusal(["steps", name, "needs", String(index)], `there is no step "${needs[index]?.slice(0, 100)}"`)
  }
  const cycle = findCycle(steps.keys(), (name) => steps.get(name)?.needs ?? [])
  if (cycle !== undefined)
    throw refusal(["steps", cycle[0] ?? "", "needs"], `these steps wait for each other: ${cycle.join(" → ")}`)
}

/** `ended` are the steps that are sure to have ended when it is looked up. */
const problemOf = (
  { text }: Reference,
  steps: ReadonlyMap<string, Step>,
  ended: ReadonlySet<string>,
): string | undefined => {
  const shown = text.trim().slice(0, 100)
  const [root, name = "", field = "output"] = parsePath(text) ?? []
  if (root === undefined) return `"${shown}" is not a path, such as steps.parse.output.items[0]`
  if (root === "input" || (root === "run" && name === "id")) return undefined
  if (root !== "steps") return `"${shown}" must begin with input, steps or run.id`
  if (!steps.has(name)) return `there is no step "${name.slice(0, 100)}"`
  if (!ended.has(name)) return `"${name}" may not have ended by then. Add it to this step's needs`
  return ["output", "status", "error"].includes(field)
    ? undefined
    : `a step has output, status and error, and no "${field.slice(0, 100)}"`
}

const checkCondition = (condition: Step["if"], at: Path, refusal: Located["refusal"]): void => {
  if (typeof condition === "string" && !isOnePlaceholder(condition))
    throw refusal(at, "a condition is one placeholder, or a filter such as { input.total: { $gt: 10 } }")
  if (typeof condition !== "object") return
  if (referencesIn(condition).length > 0) throw refusal(at, "a filter has paths as its keys, and no placeholders")
  try {
    compileFilter(condition)
  } catch (error) {
    throw refusal(at, messageOf(error))
  }
}

const checkReferences = (steps: ReadonlyMap<string, Step>, output: unknown, refusal: Located["refusal"]): void => {
  const check = (references: ReadonlyArray<Reference>, ended: ReadonlySet<string>): void => {
    for (const reference of references) {
      const problem = problemOf(reference, steps, ended)
      if (problem !== undefined) throw refusal(reference.at, problem)
    }
  }
  for (const step of steps.values()) {
    const earlier = new Set(step.needs)
    for (const name of earlier) for (const other of steps.get(name)?.needs ?? []) earlier.add(other)
    checkCondition(step.if, ["steps", step.name, "if"], refusal)
    check(
      [
        ...referencesOfCondition(step.if, ["steps", step.name, "if"]),
        ...referencesIn(step.input, ["steps", step.name, "input"]),
      ],
      earlier,
    )
  }
  check(referencesIn(output, ["output"]), new Set(steps.keys()))
}

export const parseWorkflow = (name: string, given: string, subject = name): Parsed => {
  const source = given.replace(/^\uFEFF/, "").replaceAll(/\r\n?/g, "\n")
  const { value, refusal } = readYaml(source, subject)
  boundedJson("A workflow", value, maxValueKibibytes)
  const decode = decoderWith(Written, (path, problem) =>
    refusal(path, [path.join(".").slice(0, 200), problem].filter(Boolean).join(": ")),
  )
  const { description = "", timeout_seconds = 86_400, ...written } = decode(value)
  const names = Object.keys(written.steps)
  if (names.length === 0 || names.length > maxSteps) throw refusal(["steps"], `a workflow has 1 to ${maxSteps} steps`)
  const steps = new Map(
    Object.entries(written.steps).map(([key, step], index) => [key, stepOf(key, step, names[index - 1], refusal)]),
  )
  const { output = outputOf(names.at(-1) ?? "") } = written
  checkNeeds(steps, refusal)
  checkReferences(steps, output, refusal)
  return {
    name,
    source,
    refusal,
    definition: { description: description.trim(), timeout_seconds, steps: [...steps.values()], output },
  }
}
