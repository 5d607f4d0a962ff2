import { Context, Effect, Layer } from "effect"
import { Actor, Audit, ofProject } from "../audit/Audit.ts"
import type { Project } from "../projects/Project.ts"
import type { FunctionCall, InputOf } from "../protocol/functions/index.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"

/** The calls that change or run something, and what the audit trail calls them. */
const actions: Partial<Record<FunctionCall, string>> = {
  save: "function.saved",
  update: "function.saved",
  remove: "function.deleted",
  deploy: "functions.deployed",
  rollBack: "function.rolled_back",
  test: "function.tested",
  addTrigger: "trigger.created",
  updateTrigger: "trigger.updated",
  removeTrigger: "trigger.deleted",
  sendMessages: "queue.sent",
  purgeQueue: "queue.purged",
  replayDeadLetters: "dead_letters.replayed",
  discardDeadLetters: "dead_letters.discarded",
  saveWorkflow: "workflow.saved",
  removeWorkflow: "workflow.deleted",
  startWorkflow: "workflow.started",
  cancelWorkflowRun: "workflow.cancelled",
}

/** Source and requests may hold data, so the trail only names things. */
const audited = new Set(["name", "id", "version", "function", "kind", "access", "is_enabled"])

const make = Effect.gen(function* () {
  const control = yield* RuntimeControl
  const table = yield* RouteTable
  const audit = yield* Audit

  const call = Effect.fnUntraced(function* <Call extends FunctionCall>(
    project: Project,
    name: Call,
    input: InputOf<Call>,
  ) {
    const output = yield* control.callFunctions(project.id, name, input)
    const action = actions[name]
    const details = Object.fromEntries(Object.entries(input).filter(([field]) => audited.has(field)))
    if (action !== undefined) yield* audit.record(action, ofProject(project), details)
    return output
  })

  /** What a call that saves a function has to be told. */
  const saving = (project: Project) =>
    Effect.map(Effect.service(Actor), (actor) => ({
      author: actor?.email ?? null,
      domains: table.findById(project.id)?.settings.domains.map(({ pattern }) => pattern) ?? [],
    }))

  return { call, saving }
})

/** A project's functions. They live in its volume, so each call wakes it. */
export class Functions extends Context.Service<Functions, Effect.Success<typeof make>>()("@roosthub/core/Functions") {
  static readonly layer = Layer.effect(Functions, make)
}
