/** The calls that `ctx.invokeAsync` has stored. Each runs once, and again only if it was cut off. */
import type { Functions } from "../Functions.ts"
import { freshCause, innerRequest } from "../runs/Invocation.ts"
import type { Lane } from "./Dispatcher.ts"

export const asyncLane = "async"

/** A job that is cut off this often is taken to be the cause. */
export const maxInterruptions = 10

export const asyncCalls = (functions: Functions): Lane => ({
  name: asyncLane,
  concurrency: 8,
  perform: async (job) => {
    const { call, cause = freshCause() } = job.work
    if (
      call !== undefined &&
      functions.scripts.all.get(call.name)?.kind === "function" &&
      job.interruptions < maxInterruptions
    ) {
      const request = innerRequest(functions.visit.settings.url, call.name, call.body)
      await functions.runner.run({ ...call, type: "async", cause, request })
    }
    return () => functions.jobs.remove(job)
  },
})
