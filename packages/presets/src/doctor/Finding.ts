import { systemCodeOf } from "@roosthub/core/internal"

export interface Verdict {
  /** `fail`: the hub would not start, or would not serve. `warn`: it would, with a risk. */
  readonly status: "ok" | "warn" | "fail"
  readonly message: string
  /** How to mend it. */
  readonly fix: string | null
}

export interface Finding extends Verdict {
  readonly check: string
}

export const ok = (message: string): Verdict => ({ status: "ok", message, fix: null })
export const warn = (message: string, fix: string): Verdict => ({ status: "warn", message, fix })
export const fail = (message: string, fix: string): Verdict => ({ status: "fail", message, fix })

export const codeOf = (error: unknown): string => systemCodeOf(error) ?? String(error)
