import { anonymous } from "../../project/Caller.ts"
import type { Functions } from "../Functions.ts"
import { maxInterruptions } from "../jobs/asyncCalls.ts"
import type { Lane } from "../jobs/Dispatcher.ts"
import { freshCause, innerRequest } from "../runs/Invocation.ts"
import { laneOf, type StoredTrigger } from "./Triggers.ts"

/** Runs a trigger's function for each of its events. */
export const deliveries = (functions: Functions, trigger: StoredTrigger): Lane => ({
  name: laneOf(trigger),
  concurrency: 1,
  perform: async (job) => {
    const { event, cause = freshCause() } = job.work
    const name = trigger.function
    const request = innerRequest(functions.visit.settings.url, name)
    if (job.interruptions < maxInterruptions)
      await functions.runner.run({ name, type: "cron", cause, caller: anonymous, request, event })
    return () => functions.jobs.remove(job)
  },
})
