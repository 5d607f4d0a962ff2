import { type Capability, Functions } from "@roosthub/core/internal"
import type { FunctionCall, InputOf } from "@roosthub/core/internal/protocol/functions"
import type { ProjectId } from "@roosthub/core/model"
import { Effect } from "effect"
import { makeAccess } from "./access.ts"

/** Source, runs and messages may hold data, so a viewer gets only the lists. */
const capabilities: Partial<Record<FunctionCall, Capability>> = {
  list: "project.read",
  listTriggers: "project.read",
  listQueues: "project.read",
  listWorkflows: "project.read",
  types: "project.read",
  remove: "project.manage_data",
  purgeQueue: "project.manage_data",
  discardDeadLetters: "project.manage_data",
  removeWorkflow: "project.manage_data",
}

interface Params {
  readonly project_id: ProjectId
}

type Saving = Pick<InputOf<"save">, "author" | "domains">

/** Makes the function that passes a call on to a project's runtime, if the caller may make it. */
export const makeFunctionCall = Effect.gen(function* () {
  const access = yield* makeAccess
  const functions = yield* Functions
  return Effect.fnUntraced(function* <Call extends FunctionCall>(
    params: Params,
    name: Call,
    input: InputOf<Call> | ((saving: Saving) => InputOf<Call>),
  ) {
    const project = yield* access.project(params, capabilities[name] ?? "project.develop")
    return yield* functions.call(
      project,
      name,
      typeof input === "function" ? input(yield* functions.saving(project)) : input,
    )
  })
})
