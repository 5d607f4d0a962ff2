/** A queue is a lane. Its messages wait there until it has a consumer. */
import type { Queue } from "@roosthub/core/internal/protocol/functions"
import { overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, isoTimeOrNull, newId } from "../ids.ts"
import type { Cause } from "../runs/Invocation.ts"
import { boundedJson } from "../services/Service.ts"
import { queueLane } from "../triggers/rules.ts"

const maxQueues = 1000

interface Message {
  readonly message: unknown
  readonly delay_seconds?: number
}

const filledQueues = ({ store }: Functions): ReadonlyArray<string> =>
  store
    .all<{ name: string }>("SELECT name FROM lanes WHERE name GLOB ?", queueLane("*"))
    .map(({ name }) => name.slice(queueLane("").length))

/** All or none. Gives their ids. */
export const sendMessages = async (
  functions: Functions,
  queue: string,
  messages: ReadonlyArray<Message>,
  cause?: Cause,
): Promise<ReadonlyArray<string>> => {
  const { store, jobs, project, visit } = functions
  const lane = queueLane(queue)
  for (const { message } of messages) boundedJson("A message", message, 256)
  await project.expectRoom(visit)
  return store.write(() => {
    if (jobs.size(lane) === 0 && filledQueues(functions).length >= maxQueues)
      throw overLimit(`${maxQueues} queues may have messages at once.`)
    jobs.expectRoom(lane, messages.length)
    const now = Date.now()
    return messages.map(({ message, delay_seconds = 0 }) => {
      const event = { id: newId(), service: "queue", type: "message", time: isoTime(now), queue, message }
      // A chain that waits between its runs cannot run away, and is how a long task is taken in parts.
      jobs.add(
        lane,
        { event, cause: cause && delay_seconds > 0 ? { ...cause, depth: 0 } : cause },
        now + delay_seconds * 1000,
      )
      return event.id
    })
  })
}

export const listQueues = (functions: Functions): ReadonlyArray<Queue> => {
  const { jobs, triggers } = functions
  const consumers = new Map(triggers.ofKind("queue").map((trigger) => [trigger.rule.queue ?? "", trigger.function]))
  return [...new Set([...filledQueues(functions), ...consumers.keys()])].toSorted().map((name) => ({
    name,
    messages: jobs.size(queueLane(name)),
    next_due_at: isoTimeOrNull(jobs.nextDue(queueLane(name))),
    consumer: consumers.get(name) ?? null,
  }))
}
