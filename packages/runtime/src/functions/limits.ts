/** What the operator decides about functions. */
import { Variable } from "@roosthub/core/protocol"
import { readWhole, type Variables } from "../instance/ServerConfig.ts"

export interface FunctionLimits {
  /** Of one project, at once. */
  readonly maxRuns: number
  /** Private addresses and CIDR ranges that functions may reach. */
  readonly allowedRanges: ReadonlyArray<string>
  /** For how long after a request work may begin by the clock. Later work waits for the hub, which brings new secrets. */
  readonly unattendedMillis: number
  /** Without one, mail is printed and nobody is alerted. */
  readonly hasHub: boolean
}

export const readFunctionLimits = (variables: Variables): FunctionLimits => ({
  maxRuns: readWhole(variables, Variable.maxFunctionRuns, 1, 1000, 32),
  allowedRanges: variables[Variable.functionRanges]?.split(/[\s,]+/) ?? [],
  unattendedMillis: 15_000,
  hasHub: true,
})
