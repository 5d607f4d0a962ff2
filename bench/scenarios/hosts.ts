import { setMaxListeners } from "node:events"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { hostOf, startHub } from "../support/BenchHub.ts"
import { type Figure, interleave, median, rounded, type Scenario } from "../support/figures.ts"
import { wrk } from "../support/load.ts"
import {
  cpuSeconds,
  megabyte,
  onProxyCore,
  repository,
  residentBytes,
  retrying,
  run,
  scratchFolder,
  timed,
} from "../support/machine.ts"
import { nginxOrigin } from "../support/peers.ts"
import { type SimulatedHost, simulateHost } from "../support/SimulatedHost.ts"

const [few, many] = [100, 1000]
/** As many as the larger fleet makes at one a minute each. */
const syncsPerSecond = many / 60
const windowSeconds = 20

/** Hosts with a project and a tunnel each, which pull and report. */
export const fleet: Scenario = async () => {
  await using hub = await startHub({ through: onProxyCore, flags: ["--no-spare-runtime"] })
  const ending = new AbortController()
  using _ = { [Symbol.dispose]: () => ending.abort() }
  setMaxListeners(many, ending.signal)
  const hosts: Array<SimulatedHost> = []
  const allUp = () =>
    retrying(() => (hosts.every((it) => it.isUp()) ? Promise.resolve() : Promise.reject(new Error("A tunnel is down"))))

  const measureAt = async (count: number) => {
    while (hosts.length < count) {
      const org_id = await hub.newOrg()
      const { id, enroll_token } = await hub.call((api) => api.hosts.create({ payload: { org_id, name: "box" } }))
      await hub.newProject({ name: `app ${hosts.length}`, host_id: id }, org_id)
      const host = await simulateHost(hub.port, enroll_token, ending.signal)
      await host.sync()
      hosts.push(host)
    }
    await allUp()
    const before = cpuSeconds(hub.pid())
    const millis = await Promise.all(
      Array.from({ length: syncsPerSecond * windowSeconds }, async (_, index) => {
        await setTimeout((1000 * index) / syncsPerSecond)
        return timed(async () => hosts[(index * 7) % count]?.sync())
      }),
    )
    return {
      millis: median(millis),
      cpu: (cpuSeconds(hub.pid()) - before) / windowSeconds,
      bytes: residentBytes(hub.pid()),
    }
  }

  const [small, large] = [await measureAt(few), await measureAt(many)]
  await hub.restart()
  const backMillis = await timed(allUp)
  const { items } = await hub.call((api) => api.hosts.listAll({ query: { limit: many } }))
  const inStep = items.filter((it) => it.status === "ok" && it.reached_generation === it.generation).length
  return [
    {
      measure: "Hosts in step on one hub, after its restart",
      value: inStep,
      unit: "",
      target: { atLeast: many },
      detail: `All tunnels were back in ${rounded(backMillis / 1000)} s`,
    },
    {
      measure: "A pull and a report, 1,000 hosts against 100",
      value: large.millis / small.millis,
      unit: "×",
      detail: `${rounded(large.millis)} ms against ${rounded(small.millis)} ms`,
    },
    {
      measure: "Hub CPU with 1,000 hosts",
      value: 100 * large.cpu,
      unit: "%",
      detail: "Of a core, at a report a minute each",
    },
    {
      measure: "Hub memory for each added host",
      value: (large.bytes - small.bytes) / (many - few) / 1000,
      unit: "KB",
      detail: `${rounded(large.bytes / megabyte)} MB with 1,000, ${rounded(small.bytes / megabyte)} MB with 100`,
    },
  ]
}

const ways = ["tunnel", "hub", "direct"] as const

/** nginx on a real agent: through the hub and the tunnel, and directly. `hub` is the same nginx run by the hub itself. */
export const tunnel: Scenario = async () => {
  using folder = scratchFolder()
  await using hub = await startHub({ through: onProxyCore, flags: ["--no-spare-runtime"] })
  const command = nginxOrigin(folder.path)
  const local = await hub.newBackend("origin", command)
  const { id, enroll_token } = await hub.call((api) =>
    api.hosts.create({ payload: { org_id: local.org_id, name: "box" } }),
  )
  const config = join(folder.path, "agent.json")
  writeFileSync(config, JSON.stringify({ templates: [{ name: "origin", version: "1", command, health_path: "/" }] }))
  const flags = [
    "--hub",
    `http://localhost:${hub.port}`,
    "--enroll-token",
    enroll_token,
    "--config",
    config,
    "--log-level",
    "error",
  ]
  await using _ = run([
    process.execPath,
    join(repository, "bin/roost.js"),
    "agent",
    ...flags,
    "--data-dir",
    join(folder.path, "agent"),
  ])
  const remote = await hub.newProject({ name: "remote", template: "origin", host_id: id })
  const port = Number(await retrying(() => hub.get(remote, "/port")))
  await hub.get(local, "/")

  const compare = async (measure: string, path: string): Promise<Figure> => {
    const readings = await interleave(3, ways, (way) =>
      wrk(
        { port: way === "direct" ? port : hub.port, host: hostOf(way === "hub" ? local : remote), pid: hub.pid() },
        path,
        3,
      ),
    )
    const of = (way: (typeof ways)[number]): number => median(readings(way).map(({ perSecond }) => perSecond))
    return {
      measure,
      value: of("tunnel") / of("direct"),
      unit: "×",
      detail: ways.map((way) => `${way} ${rounded(of(way))}/s`).join(", "),
    }
  }
  return [
    await compare("Small replies through the tunnel, against direct", "/"),
    await compare("1 MB replies through the tunnel, against direct", "/large"),
  ]
}
