import type { Functions } from "../Functions.ts"
import type { Lane } from "../jobs/Dispatcher.ts"

export const stepLane = "steps"
/** It has one job for each run that is under way. */
export const deadlineLane = "deadlines"

export const workflowLanes = (functions: Functions): ReadonlyArray<Lane> => [
  { name: stepLane, concurrency: 16, perform: async (job) => (await functions.workflows).performStep(job) },
  { name: deadlineLane, concurrency: 4, perform: async (job) => (await functions.workflows).performDeadline(job) },
]
