import { setTimeout } from "node:timers/promises"
import { type BenchHub, startHub } from "../support/BenchHub.ts"
import { median, rounded, type Scenario } from "../support/figures.ts"
import { childrenOf, megabyte, residentBytes, timed } from "../support/machine.ts"

const batch = { messages: Array.from({ length: 1000 }, (_, n) => ({ message: { n, text: "x".repeat(100) } })) }

/** Gives how long a queue of this length took to empty, and the most memory that the instance had meanwhile. */
const prepare = async (hub: BenchHub) => {
  const params = { project_id: (await hub.newProject({ name: "queue" })).id }
  await hub.call((api) =>
    api.functions.save({
      params,
      payload: { name: "take", source: "export default (ctx) => void ctx.request.body.n" },
    }),
  )
  const { id } = await hub.call((api) =>
    api.triggers.create({ params, payload: { function: "take", kind: "queue", queue: "jobs" } }),
  )
  const enable = (is_enabled: boolean) =>
    hub.call((api) => api.triggers.update({ params: { ...params, trigger_id: id }, payload: { is_enabled } }))
  const waiting = async (): Promise<number> =>
    (await hub.call((api) => api.queues.list({ params }))).items[0]?.messages ?? 0

  return async (count: number) => {
    await enable(false)
    for (let sent = 0; sent < count; sent += batch.messages.length)
      await hub.call((api) => api.queues.send({ params: { ...params, name: "jobs" }, payload: batch }))
    if ((await waiting()) !== count) throw new Error("The queue does not hold what was sent")
    let bytes = 0
    const millis = await timed(async () => {
      for (await enable(true); (await waiting()) > 0; await setTimeout(100))
        bytes = Math.max(bytes, ...childrenOf(hub.pid()).map(residentBytes))
    })
    if ((await hub.call((api) => api.queues.listDeadLetters({ params, query: {} }))).items.length > 0)
      throw new Error("A message failed")
    return { millis, bytes }
  }
}

export const queues: Scenario = async () => {
  await using hub = await startHub({ flags: ["--no-spare-runtime"] })
  const drain = await prepare(hub)
  // It compiles the hot code and fills the history, which would otherwise slow only the short runs.
  await drain(10_000)
  const before = await drain(10_000)
  const long = await drain(100_000)
  const short = median([before.millis, (await drain(10_000)).millis])
  return [
    {
      measure: "Draining 100,000 messages, against 10,000",
      value: long.millis / short,
      unit: "×",
      target: { atMost: 12 },
      detail: `${rounded(long.millis / 1000)} s against ${rounded(short / 1000)} s`,
    },
    {
      measure: "The instance's peak memory then, against the same",
      value: long.bytes / before.bytes,
      unit: "×",
      target: { atMost: 1.2 },
      detail: `${rounded(long.bytes / megabyte)} MB against ${rounded(before.bytes / megabyte)} MB`,
    },
  ]
}
