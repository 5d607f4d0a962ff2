/** Puts an operation of the SDK before the project's interceptors. */
import { Refusal } from "../../Refusal.ts"
import { Semaphore } from "../../Semaphore.ts"
import { innerRequest } from "../runs/Invocation.ts"
import type { Run } from "../runs/Run.ts"
import type { Outcome } from "../runs/Runner.ts"
import { fits } from "../services/operations.ts"
import type { StoredTrigger } from "./Triggers.ts"

const maxMillis = 5000

const turns = new WeakMap<Run, Semaphore>()

/** In the order in which they run. */
export const interceptorsOf = ({ functions, invocation }: Run, operation: string): ReadonlyArray<StoredTrigger> =>
  invocation.isIntercepting === true || operation.startsWith("db.")
    ? []
    : functions.triggers
        .ofKind("interceptor")
        .filter(({ is_enabled, rule }) => is_enabled && rule.operations?.some((pattern) => fits(pattern, operation)))
        .toSorted((a, b) => (a.rule.order ?? 0) - (b.rule.order ?? 0))

interface Verdict {
  readonly allowed?: unknown
  readonly reason?: unknown
  readonly data?: unknown
}

const verdictOf = async ({ functions }: Run, outcome: Outcome): Promise<Verdict> => {
  const { status, id } = outcome.summary
  if ("failure" in outcome || outcome.answer.statusCode >= 300)
    return { reason: `it ${status === "timed_out" ? "timed out" : "failed"}, in the run ${id}` }
  const { format, text = "" } = outcome.answer.body
  return format === "json" ? Object(await functions.pacer.run("Reading its answer", () => JSON.parse(text), 2000)) : {}
}

/** Gives the input as the last of them has left it. Anything but `allowed: true` denies. */
export const intercept = (
  run: Run,
  interceptors: ReadonlyArray<StoredTrigger>,
  operation: string,
  input: unknown,
): Promise<unknown> => {
  const turn = turns.get(run) ?? new Semaphore(1)
  turns.set(run, turn)
  return turn.hold(1, async () => {
    let data = input
    for (const { function: name } of interceptors) {
      run.ended.throwIfAborted()
      const outcome = await run.functions.runner.run({
        name,
        type: "interceptor",
        cause: run.asCause,
        caller: run.invocation.caller,
        request: innerRequest(run.visit.settings.url, name),
        intercepted: { operation, data, intercepted_function: run.script.name },
        isIntercepting: true,
        maxMillis,
        abandoned: run.ended,
      })
      const { allowed, reason, data: changed } = await verdictOf(run, outcome)
      if (allowed !== true) {
        const why = typeof reason === "string" ? reason.slice(0, 500) : "it did not return allowed: true"
        run.logDenial(`${operation} was denied by "${name}": ${why}`)
        throw new Refusal(403, "denied", `Denied by "${name}": ${why}`)
      }
      data = changed ?? data
    }
    return data
  })
}
