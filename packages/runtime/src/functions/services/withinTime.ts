import { Script } from "node:vm"
import { systemCodeOf } from "../../Refusal.ts"
import { overLimit } from "../faults.ts"

const maxMillis = 500
const call = new Script("(globalThis[Symbol.for('roost.work')])()")

/**
 * For pure work whose cost a tenant decides, such as matching their pattern, on the thread that all projects share. It
 * is no sandbox: `vm` is used for its timeout, which can stop even a regular expression.
 */
export const withinTime = <A>(what: string, work: () => A): A => {
  Reflect.set(globalThis, Symbol.for("roost.work"), work)
  try {
    return call.runInThisContext({ timeout: maxMillis })
  } catch (error) {
    if (systemCodeOf(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error
    throw overLimit(`${what} took longer than ${maxMillis} ms.`)
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for("roost.work"))
  }
}
