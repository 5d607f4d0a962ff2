import type { VarsContext } from "@supabase/lite"
import type { Caller } from "../project/Caller.ts"

const fieldOf = (value: unknown, name: string): unknown =>
  typeof value === "object" && value !== null ? Reflect.get(value, name) : undefined

/** Who the library has found a request to come from. */
export const callerOf = (vars: VarsContext | undefined): Caller => {
  const role = fieldOf(vars?.auth, "role")
  const userId = fieldOf(vars?.auth, "uid")
  return {
    role: typeof role === "string" ? role : "anon",
    userId: typeof userId === "string" ? userId : null,
    claims: fieldOf(vars?.auth, "jwt"),
  }
}

/** The library finds some faults after it has written, such as `.single()` matching two rows. */
export const isFailure = (result: unknown): boolean => result instanceof Response && !result.ok
