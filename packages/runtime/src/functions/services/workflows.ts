import { WorkflowName } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { checkDepth } from "../runs/Invocation.ts"
import { operation, type Service } from "./Service.ts"

export const workflows: Service<"workflows"> = {
  start: operation(
    { name: WorkflowName, input: Schema.optionalKey(Schema.Unknown) },
    async ({ functions, asCause }, { name, input }) =>
      (await functions.workflows).start(name, input, checkDepth(asCause)),
  ),

  get: operation({ id: Schema.String }, async ({ functions }, { id }) => {
    const run = (await functions.workflows).runs.find(id)
    if (run === undefined) return undefined
    const { workflow, status, error, output } = run
    return { id, workflow, status, error: error ?? undefined, output: output === null ? undefined : JSON.parse(output) }
  }),
}
