/** What PGlite lacks for running other people's SQL. */
import type { PGlite } from "@electric-sql/pglite"
import { internalsOf } from "./internals.ts"
import type { Login } from "./messages.ts"

/** PGlite unwinds from an ordinary error by an exit with this status. */
const sqlErrorStatus = 100

/**
 * PGlite swallows a trap, an overflow of the stack and a FATAL, reports success and goes on with broken state.
 * `onCrash` must not return.
 */
export const stopOnCrash = (db: PGlite, onCrash: (cause: unknown) => never): void => {
  const internals = internalsOf(db)
  const { _PostgresMainLoopOnce: step, ___stack_pointer: stack } = internals
  internals._PostgresMainLoopOnce = () => {
    const top = stack.value
    try {
      step()
    } catch (cause) {
      const isSqlError = typeof cause === "object" && cause !== null && Reflect.get(cause, "status") === sqlErrorStatus
      if (!isSqlError) onCrash(cause)
      // Otherwise each error would keep its frames, until the stack ran out.
      stack.value = top
      throw cause
    }
  }
}

/** Of `context` in Postgres's `struct config_generic`, and its value for a setting that nobody can change. */
const contextOffset = 4
const internalContext = 0

/**
 * The one session belongs to the superuser, so any SQL could return to that with `RESET SESSION AUTHORIZATION`. This
 * makes the setting read-only, and gives the function that can still change it.
 */
export const lockLogin = (db: PGlite): ((login: Login, isLocal?: boolean) => Promise<void>) => {
  const { _find_option, stringToUTF8OnStack, getValue, setValue } = internalsOf(db)
  const setting = _find_option(stringToUTF8OnStack("session_authorization"), 0, 1, 0)
  if (setting === 0) throw new Error("Postgres has no session_authorization")
  const context = setting + contextOffset
  const usual = getValue(context, "i32")
  setValue(context, internalContext, "i32")
  return async (login, isLocal = false) => {
    if (db.isInTransaction() !== isLocal) throw new Error("Only a local login is for a transaction, which undoes it")
    setValue(context, usual, "i32")
    try {
      await db.exec(`set ${isLocal ? "local " : ""}session authorization ${login}`)
    } finally {
      setValue(context, internalContext, "i32")
    }
  }
}

export const maxStackBytes = 1024 * 1024

/** Of two static variables of Postgres in this build of PGlite, as the code of `check_stack_depth` loads them. */
const addresses = { stack_base_ptr: 1024 + 0x24c4ac, max_stack_depth_bytes: 1024 + 0x221ba4 }

/** PGlite never tells Postgres where its stack begins, so deep recursion would write on, over Postgres's variables. */
export const limitStack = (db: PGlite): void => {
  const { getValue, setValue, ___stack_pointer: stack } = internalsOf(db)
  if (
    getValue(addresses.max_stack_depth_bytes, "i32") !== maxStackBytes ||
    getValue(addresses.stack_base_ptr, "i32") !== 0
  ) {
    throw new Error("This is another build of PGlite than the one that Roost is made for")
  }
  setValue(addresses.stack_base_ptr, stack.value, "i32")
}
