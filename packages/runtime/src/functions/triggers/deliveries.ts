import { anonymous } from "../../project/Caller.ts"
import { messageOf } from "../../Refusal.ts"
import type { Functions } from "../Functions.ts"
import type { Lane } from "../jobs/Dispatcher.ts"
import { type Job, maxInterruptions, retryTime, tooOftenCutOff } from "../jobs/Jobs.ts"
import { freshCause, innerRequest, maxDepth, tooDeep } from "../runs/Invocation.ts"
import { laneOf } from "./rules.ts"
import type { StoredTrigger } from "./Triggers.ts"

const passesFilter = async (
  { pacer }: Functions,
  { rule: { filter } }: StoredTrigger,
  { work }: Job,
): Promise<boolean> => {
  if (filter === undefined) return true
  const { compileFilter } = await import("../services/filter.ts")
  return pacer.run("The filter", () => compileFilter(filter)(work.event))
}

const deliver = async (functions: Functions, trigger: StoredTrigger, job: Job): ReturnType<Lane["perform"]> => {
  const { jobs, deadLetters, runner } = functions
  const { kind, max_attempts = 5, retry_seconds = 5, visibility_timeout_seconds = Infinity } = trigger.rule
  const { event, cause = freshCause() } = job.work
  const name = trigger.function
  const attempt = job.attempts + 1
  const finish = () => jobs.remove(job)
  const bury = (error: string, execution_id?: string) => () =>
    deadLetters.add(job, { source: kind, function: name, error, execution_id })
  const fail = (error: string, execution_id?: string) =>
    attempt < max_attempts
      ? () => jobs.putBack({ ...job, attempts: attempt }, retryTime(retry_seconds, attempt))
      : bury(error, execution_id)

  const passes = await passesFilter(functions, trigger, job).catch(messageOf)
  if (typeof passes === "string") return fail(passes)
  if (!passes || event === undefined) return finish
  if (cause.depth >= maxDepth) return bury(tooDeep().message)
  if (job.interruptions >= maxInterruptions) return bury(tooOftenCutOff)
  const { summary } = await runner.run({
    name,
    type: kind === "cron" || kind === "queue" ? kind : "trigger",
    cause,
    caller: anonymous,
    request: innerRequest(functions.visit.settings.url, name, event.message),
    event: { ...event, attempt },
    maxMillis: visibility_timeout_seconds * 1000,
  })
  // A schedule's next tick is its retry.
  return summary.error === null || kind === "cron" ? finish : fail(summary.error, summary.id)
}

/** Runs a trigger's function for each of its events. */
export const deliveries = (functions: Functions, trigger: StoredTrigger): Lane => ({
  name: laneOf(trigger),
  concurrency: trigger.rule.concurrency ?? (trigger.rule.kind === "queue" ? 4 : 1),
  perform: (job) => deliver(functions, trigger, job),
})
