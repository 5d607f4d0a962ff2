import type { Project } from "@roosthub/core/model"
import { setTimeout } from "node:timers/promises"
import { type BenchHub, hostOf, newLiteProject, startHub } from "../support/BenchHub.ts"
import { type Figure, interleave, median, rounded, type Scenario } from "../support/figures.ts"
import { wrk } from "../support/load.ts"
import { timed } from "../support/machine.ts"

const path = "/functions/v1/hello"
const source = `export default async (ctx) => ({ statusCode: 200, body: { message: "Hello" } })`
const plainServer = `require("node:http").createServer((_, response) => {
  response.setHeader("content-type", "application/json").end(JSON.stringify({ message: "Hello" }))
}).listen(process.env.PORT, process.env.HOST)`

/** Within a project's limit of runs, so that none is refused. */
const connections = 24
/** Long enough for the next spare runtime to boot, so that no measurement shares the machine with that. */
const settleMillis = 2500

const throughput = async (hub: BenchHub, withFunction: Project): Promise<Figure> => {
  const projects = {
    function: withFunction,
    plain: await hub.newBackend("plain", [process.execPath, "--eval", plainServer]),
  }
  const names = ["function", "plain"] as const
  const measure = async (name: (typeof names)[number]): Promise<number> =>
    (await wrk({ port: hub.port, host: hostOf(projects[name]), pid: hub.pid() }, path, 4, connections)).perSecond
  await interleave(2, names, measure)
  const readings = await interleave(7, names, measure)
  const [own, plain] = [median(readings("function")), median(readings("plain"))]
  return {
    measure: "A hello function, against a plain Node server",
    value: own / plain,
    unit: "×",
    target: { atLeast: 0.2 },
    detail: `${rounded(own)}/s against ${rounded(plain)}/s`,
  }
}

export const functions: Scenario = async () => {
  await using hub = await startHub()
  const [lite, withFunction] = [await newLiteProject(hub, "lite"), await newLiteProject(hub, "hello")]
  await hub.call((api) =>
    api.functions.save({ params: { project_id: withFunction.id }, payload: { name: "hello", source } }),
  )

  const ways = { read: lite.readRow, function: () => hub.get(withFunction, path) }
  const readings = await interleave(15, ["read", "function"] as const, async (name) => {
    await hub.call((api) => api.instances.stop({ params: { instance_id: lite.instance_id } }))
    await setTimeout(settleMillis)
    return timed(ways[name])
  })
  const [own, read] = [median(readings("function")), median(readings("read"))]
  const wake: Figure = {
    measure: "Waking to a hello function, against a lite read",
    value: own / read,
    unit: "×",
    target: { atMost: 1.5 },
    detail: `${rounded(own)} ms against ${rounded(read)} ms`,
  }
  return [wake, await throughput(hub, withFunction)]
}
