import type { FunctionCall, InputOf, OutputOf } from "@roosthub/core/internal/protocol/functions"
import type { Functions } from "../Functions.ts"

/** What answers each of the hub's calls. */
export type Handlers = {
  readonly [Call in FunctionCall]: (
    functions: Functions,
    input: InputOf<Call>,
  ) => OutputOf<Call> | Promise<OutputOf<Call>>
}
