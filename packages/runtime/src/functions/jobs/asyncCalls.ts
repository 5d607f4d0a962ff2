/** The calls that `ctx.invokeAsync` has stored. Each runs once, and again only if it was cut off. */
import type { Functions } from "../Functions.ts"
import { freshCause, innerRequest } from "../runs/Invocation.ts"
import type { Lane } from "./Dispatcher.ts"
import { maxInterruptions, tooOftenCutOff } from "./Jobs.ts"

export const asyncLane = "async"

export const asyncCalls = (functions: Functions): Lane => ({
  name: asyncLane,
  concurrency: 8,
  perform: async (job) => {
    const { jobs, deadLetters, scripts, runner, visit } = functions
    const { call, cause = freshCause() } = job.work
    if (call === undefined) return () => jobs.remove(job)
    const bury = (error: string, execution_id?: string) => () =>
      deadLetters.add(job, { source: "async", function: call.name, error, execution_id })
    if (scripts.all.get(call.name)?.kind !== "function") return bury("The function has been deleted.")
    if (job.interruptions >= maxInterruptions) return bury(tooOftenCutOff)
    const request = innerRequest(visit.settings.url, call.name, call.body)
    const { summary } = await runner.run({ ...call, type: "async", cause, request })
    return summary.error === null ? () => jobs.remove(job) : bury(summary.error, summary.id)
  },
})
