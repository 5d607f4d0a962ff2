import { maxMessageLength } from "@roosthub/core/internal/agent"
import { Data } from "effect"

/** What went wrong on this machine, in words that may go to the hub. */
export class Problem extends Data.TaggedError("Problem")<{ readonly message: string }> {}

export const problem = (message: string): Problem => new Problem({ message })

export const fromCause = (cause: unknown): Problem => problem(cause instanceof Error ? cause.message : String(cause))

/** As a report takes it. */
export const clipped = (message: string): string => message.slice(0, maxMessageLength)
