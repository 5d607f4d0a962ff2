import type { InvocationType } from "@roosthub/core/internal/protocol/functions"
import { randomUUID } from "node:crypto"
import type { Caller } from "../../project/Caller.ts"
import { Refusal } from "../../Refusal.ts"
import type { Body, GuestRequest } from "../sandbox/messages.ts"
import type { Text } from "../scripts/compileScript.ts"
import type { TriggerEvent } from "../sdk.ts"

/** How many runs may follow one from another, by calls and by triggers together. */
export const maxDepth = 10

/** What a run takes over from the run or the request that caused it. */
export interface Cause {
  /** How many runs came before it in its chain. */
  readonly depth: number
  readonly request_id: string
  readonly trace_id: string
  readonly root_id?: string
  readonly parent_id?: string
}

export const freshCause = (request_id: string = randomUUID(), trace_id = randomUUID().replaceAll("-", "")): Cause => ({
  depth: 0,
  request_id,
  trace_id,
})

export const tooDeep = (): Refusal =>
  new Refusal(409, "depth_limit", `A chain may have ${maxDepth} runs, and this one has them.`)

export const checkDepth = (cause: Cause): Cause => {
  if (cause.depth >= maxDepth) throw tooDeep()
  return cause
}

export interface Invocation {
  readonly name: string
  readonly type: InvocationType
  readonly cause: Cause
  readonly caller: Caller
  readonly request: Omit<GuestRequest, "user">
  readonly bytes?: Uint8Array | undefined
  readonly event?: TriggerEvent | undefined
  /** For an interceptor. */
  readonly intercepted?:
    | { readonly operation: string; readonly data: unknown; readonly intercepted_function: string }
    | undefined
  /** Whether it is an interceptor, or one waits for it. What it does is not intercepted. */
  readonly isIntercepting?: boolean | undefined
  /** If it was promised beforehand. */
  readonly id?: string | undefined
  /** Shortens the function's own timeout. */
  readonly maxMillis?: number | undefined
  /** Fires if the run that waits for this one ends. */
  readonly abandoned?: AbortSignal | undefined
  /** Runs in place of what is saved. */
  readonly draft?: Text | undefined
}

/** What a run that no request caused has in place of one. */
export const innerRequest = (projectUrl: string, name: string, value?: unknown): Invocation["request"] => {
  const path = `/functions/v1/${name}`
  const body: Body = value === undefined ? { format: "none" } : { format: "json", text: JSON.stringify(value) }
  return { method: "POST", path, url: projectUrl + path, params: {}, query: {}, headers: {}, body, length: 0 }
}
