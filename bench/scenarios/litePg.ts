import { execFile } from "node:child_process"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { promisify } from "node:util"
import { newLiteProject, startHub, table } from "../support/BenchHub.ts"
import { type Figure, interleave, median, rounded, type Scenario } from "../support/figures.ts"
import { megabyte, scratchFolder, timed } from "../support/machine.ts"

const rounds = 7
/** Long enough for the next spare runtime to boot, so that no measurement shares the machine with that. */
const settleMillis = 2000

interface Reading {
  readonly millis: number
  readonly bytes: number
}

const plain = async (path: string): Promise<Reading> => {
  const program = join(import.meta.dirname, "../support/plainLibrary.ts")
  const { stdout } = await promisify(execFile)(process.execPath, [program, path, table])
  const [millis = 0, bytes = 0] = stdout.split(" ").map((text) => Number.parseFloat(text))
  return { millis, bytes }
}

export const pg: Scenario = async () => {
  using folder = scratchFolder()
  await using hub = await startHub()
  let count = 0
  let project = await newLiteProject(hub, "first", "lite-pg")

  const stop = () => hub.call((api) => api.instances.stop({ params: { instance_id: project.instance_id } }))
  const throughHub = async (work: () => Promise<void>): Promise<Reading> => {
    const millis = await timed(work)
    const { memory_bytes } = await hub.call((api) => api.usage.live({ params: { project_id: project.id } }))
    await stop()
    return { millis, bytes: memory_bytes ?? Number.NaN }
  }
  const ways = {
    plainCreate: () => plain(join(folder.path, String(++count))),
    plainReopen: () => plain(join(folder.path, "1")),
    create: () =>
      throughHub(async () => {
        project = await newLiteProject(hub, `project ${++count}`, "lite-pg")
        await project.readRow()
      }),
    wake: () => throughHub(project.readRow),
  }

  await stop()
  await ways.plainCreate()
  const readings = await interleave(rounds, ["plainCreate", "plainReopen", "create", "wake"] as const, async (name) => {
    await setTimeout(settleMillis)
    return ways[name]()
  })

  type Way = keyof typeof ways
  const against = (measure: string, ours: Way, theirs: Way, field: keyof Reading): Figure => {
    const [unit, scale] = field === "millis" ? (["ms", 1] as const) : (["MB", megabyte] as const)
    const [own = 0, other = 0] = [ours, theirs].map(
      (way) => median(readings(way).map((reading) => reading[field])) / scale,
    )
    return {
      measure: `${measure}, against the plain library`,
      value: own / other,
      unit: "×",
      ...(field === "millis" && { target: { atMost: 0.75 } }),
      detail: `${rounded(own)} ${unit} against ${rounded(other)} ${unit}`,
    }
  }
  return [
    against("Creating lite-pg to its first row", "create", "plainCreate", "millis"),
    against("Waking lite-pg to its first row", "wake", "plainReopen", "millis"),
    against("Its memory then", "wake", "plainReopen", "bytes"),
  ]
}
