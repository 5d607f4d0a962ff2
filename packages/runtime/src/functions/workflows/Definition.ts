/** A workflow as it is stored, with its defaults filled in. */
import type { WorkflowStep } from "@roosthub/core/internal/protocol/functions"

export interface Step {
  readonly name: string
  readonly function?: string
  readonly workflow?: string
  readonly needs: ReadonlyArray<string>
  readonly if?: boolean | string | Readonly<Record<string, unknown>>
  readonly input: unknown
  readonly on_error: "fail" | "skip" | "retry"
  readonly max_attempts: number
  readonly retry_seconds: number
  readonly timeout_seconds?: number
}

export interface Definition {
  readonly description: string
  readonly timeout_seconds: number
  readonly steps: ReadonlyArray<Step>
  readonly output: unknown
}

export const presentStep = (step: Step): WorkflowStep => ({
  name: step.name,
  function: step.function ?? null,
  workflow: step.workflow ?? null,
  needs: step.needs,
  is_conditional: step.if !== undefined,
})

/** A way that leads from a node back to it, with that node at both ends. */
export const findCycle = (
  names: Iterable<string>,
  next: (name: string) => ReadonlyArray<string>,
): ReadonlyArray<string> | undefined => {
  const cleared = new Set<string>()
  const visit = (name: string, way: ReadonlyArray<string>): ReadonlyArray<string> | undefined => {
    if (way.includes(name)) return [...way.slice(way.indexOf(name)), name]
    if (cleared.has(name)) return undefined
    const cycle = Iterator.from(next(name))
      .map((other) => visit(other, [...way, name]))
      .find(Boolean)
    cleared.add(name)
    return cycle
  }
  return Iterator.from(names)
    .map((name) => visit(name, []))
    .find(Boolean)
}
