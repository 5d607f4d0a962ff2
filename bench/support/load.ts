import { execFile } from "node:child_process"
import { join } from "node:path"
import { promisify } from "node:util"
import { cpuSeconds, loopback, onLoadCore } from "./machine.ts"

export interface Contender {
  readonly scheme?: "http" | "https"
  readonly port: number
  readonly host: string
  readonly pid: number
}

export interface Reading {
  readonly perSecond: number
  readonly p99Millis: number
  /** The proxy's own CPU time for each request or message. */
  readonly cpuMicros: number
}

const connections = 64
const millisIn: Readonly<Record<string, number>> = { us: 0.001, ms: 1, s: 1000 }

const load = async (pid: number, command: ReadonlyArray<string>): Promise<{ output: string; cpuMicros: number }> => {
  const [program = "", ...args] = [...onLoadCore, ...command]
  const before = cpuSeconds(pid)
  const { stdout } = await promisify(execFile)(program, args)
  return { output: stdout, cpuMicros: (cpuSeconds(pid) - before) * 1e6 }
}

export const wrk = async (
  { scheme = "http", port, host, pid }: Contender,
  path: string,
  seconds: number,
  atOnce = connections,
): Promise<Reading> => {
  const flags = ["-t1", `-c${atOnce}`, `-d${seconds}s`, "--latency", "--timeout", "30s", "-H", `Host: ${host}`]
  const { output, cpuMicros } = await load(pid, ["wrk", ...flags, `${scheme}://${loopback}:${port}${path}`])
  if (/Non-2xx|Socket errors/.test(output)) throw new Error(`Some requests failed:\n${output}`)
  const [, p99, unit = ""] = /99%\s+([\d.]+)(\w+)/.exec(output) ?? []
  return {
    perSecond: Number(/Requests\/sec:\s+([\d.]+)/.exec(output)?.[1]),
    p99Millis: Number(p99) * (millisIn[unit] ?? NaN),
    cpuMicros: cpuMicros / Number(/(\d+) requests in/.exec(output)?.[1]),
  }
}

export const echoes = async ({ port, host, pid }: Contender, seconds: number): Promise<Reading> => {
  const client = [process.execPath, join(import.meta.dirname, "echoClient.ts")]
  const { output, cpuMicros } = await load(pid, [
    ...client,
    `ws://${loopback}:${port}/`,
    host,
    `${connections}`,
    `${seconds}`,
  ])
  return { perSecond: Number(output), p99Millis: NaN, cpuMicros: cpuMicros / (Number(output) * seconds) }
}
