import { dialTunnel } from "@roosthub/adapters/internal/tunnel"
import { AgentPath, Desired, ReportRequest } from "@roosthub/core/internal/agent"
import { DateTime, Effect, Random, Schema } from "effect"
import { hash, randomUUID } from "node:crypto"
import { once } from "node:events"
import { loopback } from "./machine.ts"

const decodeDesired = Schema.decodeUnknownSync(Schema.toCodecJson(Desired))
const encodeReport = Schema.encodeSync(Schema.toCodecJson(ReportRequest))
const space = { total_bytes: 1e12, free_bytes: 5e11 }

/** Speaks the agent's protocol over real connections, and runs nothing. */
export const simulateHost = async (port: number, token: string, signal: AbortSignal) => {
  const key = randomUUID()
  let isUp = false

  const call = async (path: string, body?: unknown): Promise<Response> => {
    const headers = { authorization: `Bearer ${key}` }
    const init = body === undefined ? { headers } : { headers, method: "POST", body: JSON.stringify(body) }
    const answer = await fetch(`http://${loopback}:${port}${path}`, init)
    if (!answer.ok) throw new Error(`${path} answered ${await answer.text()}`)
    return answer
  }

  /** One pull and one report. */
  const sync = async (): Promise<void> => {
    const { generation, state } = decodeDesired(await (await call(AgentPath.desired)).json())
    const now = DateTime.nowUnsafe()
    const backups = Array.from({ length: 10 }, () => ({
      id: randomUUID(),
      kind: "scheduled",
      store: "hub",
      created_at: now,
    }))
    const volume = {
      status: "stopped",
      drive_id: null,
      bytes: 1e9,
      created_at: now,
      last_backup_at: now,
      last_copies: [],
      backup_error: null,
      restore_test: null,
    } as const
    const report: ReportRequest["report"] = {
      generation,
      applied: state,
      problems: [],
      versions: { agent: "0", protocol: 1, orchestrator: "process" },
      templates: [{ name: "lite", version: "0" }],
      cpu: { cores: 4, load: Math.random() },
      memory: space,
      disk: space,
      instances: state.instances.map(({ project_id }) => ({ project_id, backups, ...volume })),
      drives: [{ id: "drive", path: "/srv", ...space }],
      tunnel: { is_up: isUp, since: now, connections: 1 },
    }
    await call(AgentPath.report, encodeReport({ report, outcomes: [] }))
  }

  const dial = dialTunnel({
    url: new URL(`ws://${loopback}:${port}${AgentPath.tunnel}`),
    key,
    onOpen: () => undefined,
    locate: () => Promise.resolve(undefined),
    answer: async (name, _, gone) => {
      // A hub waits for exits once it has adopted the host's instances.
      if (name === "exits") {
        isUp = true
        await once(gone, "abort")
      }
      return { output: name === "list" ? [] : null }
    },
  })
  const pause = Effect.andThen(
    Effect.sync(() => (isUp = false)),
    Effect.flatMap(Random.nextBetween(100, 4000), Effect.sleep),
  )

  await call(AgentPath.enroll, { token, key_hash: hash("sha256", key), proof: "" })
  Effect.runFork(Effect.forever(Effect.andThen(dial, pause)), { signal })
  return { sync, isUp: (): boolean => isUp }
}

export type SimulatedHost = Awaited<ReturnType<typeof simulateHost>>
