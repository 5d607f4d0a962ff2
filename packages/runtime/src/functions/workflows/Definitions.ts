import type { WorkflowInfo, WorkflowWithSource } from "@roosthub/core/internal/protocol/functions"
import { conflict, missing, overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { type Definition, findCycle, presentStep } from "./Definition.ts"
import type { Parsed } from "./parseWorkflow.ts"

const maxWorkflows = 100
/** With those of its nested workflows, each as often as it is called. */
const maxStepsInAll = 1000

interface Row {
  readonly name: string
  readonly version: number
  readonly updated_at: number
  readonly definition: string
  readonly source: string
}

const present = ({ name, version, updated_at, definition }: Omit<Row, "source">): WorkflowInfo => {
  const { description, steps }: Definition = JSON.parse(definition)
  return { name, description, version, steps: steps.map(presentStep), updated_at: isoTime(updated_at) }
}

const checkNesting = (all: ReadonlyMap<string, Pick<WorkflowInfo, "steps">>, saved: ReadonlyArray<Parsed>): void => {
  const nestedIn = (name: string): ReadonlyArray<string> =>
    all.get(name)?.steps.flatMap(({ workflow }) => workflow ?? []) ?? []
  const cycle = findCycle(all.keys(), nestedIn)
  for (const { name, definition, refusal } of saved) {
    const next = cycle?.includes(name) === true ? cycle[cycle.indexOf(name) + 1] : undefined
    const step = definition.steps.find(({ workflow }) => next !== undefined && workflow === next)
    if (step !== undefined)
      throw refusal(["steps", step.name, "workflow"], `these workflows call each other: ${cycle?.join(" → ")}`)
  }
  const sizes = new Map<string, number>()
  const sizeOf = (name: string): number => {
    const size =
      sizes.get(name) ?? nestedIn(name).reduce((sum, other) => sum + sizeOf(other), all.get(name)?.steps.length ?? 0)
    if (size > maxStepsInAll)
      throw overLimit(`With its nested workflows, "${name}" would have over ${maxStepsInAll} steps.`)
    sizes.set(name, size)
    return size
  }
  for (const name of all.keys()) sizeOf(name)
}

/** A project's saved workflows. Call what changes them inside `Functions.change`. */
export class Definitions {
  readonly #functions: Functions

  constructor(functions: Functions) {
    this.#functions = functions
  }

  list(): ReadonlyArray<WorkflowInfo> {
    return this.#functions.store
      .all<Row>("SELECT name, version, updated_at, definition FROM workflows ORDER BY name")
      .map(present)
  }

  get(name: string): WorkflowWithSource {
    const row = this.row(name)
    return { ...present(row), source: row.source }
  }

  row(name: string): Row {
    const row = this.#functions.store.get<Row>("SELECT * FROM workflows WHERE name = ?", name)
    if (row === undefined) throw missing(`workflow "${name.slice(0, 100)}"`)
    return row
  }

  /** Gives the names of those that have changed. */
  save(given: ReadonlyArray<Parsed>): ReadonlySet<string> {
    const { store, scripts } = this.#functions
    const sql = `INSERT INTO workflows VALUES (?, 1, ?, ?, ?) ON CONFLICT DO UPDATE SET
      (version, updated_at, definition, source) = (version + 1, excluded.updated_at, excluded.definition, excluded.source)
      WHERE source <> excluded.source`
    const changed = given.filter(
      ({ name, definition, source }) => store.run(sql, name, Date.now(), JSON.stringify(definition), source) > 0,
    )
    const all = new Map(this.list().map((workflow) => [workflow.name, workflow]))
    if (all.size > maxWorkflows) throw overLimit(`A project may have ${maxWorkflows} workflows.`)
    for (const { definition, refusal } of given) {
      for (const { name, function: called, workflow } of definition.steps) {
        if (called !== undefined && scripts.all.get(called)?.kind !== "function")
          throw refusal(["steps", name, "function"], `the project has no function "${called}"`)
        if (workflow !== undefined && !all.has(workflow))
          throw refusal(["steps", name, "workflow"], `the project has no workflow "${workflow}"`)
      }
    }
    checkNesting(all, given)
    return new Set(changed.map(({ name }) => name))
  }

  expectUnused(kind: "function" | "workflow", name: string): void {
    const user = this.list().find(({ steps }) => steps.some((step) => step[kind] === name))
    if (user !== undefined)
      throw conflict("in_use", `"${name}" is a step of the workflow "${user.name}". Change that first.`)
  }
}
