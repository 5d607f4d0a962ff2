import { Semaphore } from "../../Semaphore.ts"
import { invalid } from "../faults.ts"
import type { Compiled } from "../sandbox/messages.ts"
import { sandboxes } from "../sandbox/SandboxPool.ts"

export interface Text extends Compiled {
  readonly source: string
}

const maxSeconds = 20
const compilers = new Semaphore(2)

/** `subject` is what a refusal calls the script. */
export const compileScript = (name: string, given: string, subject = name): Promise<Text> =>
  compilers.hold(1, async () => {
    const source = given.replace(/^\uFEFF/, "").replaceAll(/\r\n?/g, "\n")
    if (source.includes("\0") || !source.isWellFormed())
      throw invalid("source", "must be text, with no NUL character", { subject })
    const sandbox = await sandboxes.take(0)
    const tooSlow = { code: "syntax_error", message: `took over ${maxSeconds} s to read` }
    const watchdog = setTimeout(() => sandbox.kill(tooSlow), maxSeconds * 1000)
    const ending = await sandbox.perform({ kind: "compile", name, source })
    clearTimeout(watchdog)
    sandboxes.giveBack(sandbox)
    if ("compiled" in ending) return { ...ending.compiled, source }
    throw invalid("source", ("failure" in ending ? ending.failure : tooSlow).message, { code: "syntax_error", subject })
  })
