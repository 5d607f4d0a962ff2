import { Clock, Effect } from "effect"
import { HttpClient, HttpClientResponse } from "effect/http"
import { Header, HealthAlarms } from "../protocol/index.ts"
import type { Supervisor } from "./Supervisor.ts"
import type { Run } from "./Tenant.ts"

const failuresToReplace = 3
const readAlarms = HttpClientResponse.schemaBodyJson(HealthAlarms)

export const originOf = ({ endpoint: { host, port } }: Pick<Run, "endpoint">): string =>
  `http://${host.includes(":") ? `[${host}]` : host}:${port}`

/** Health checks. They fail with a reason worded like `InstanceExit.reason`. */
export const makeHealth = Effect.gen(function* () {
  const client = HttpClient.withScope(yield* HttpClient.HttpClient)

  const judge = Effect.fnUntraced(function* (supervisor: Supervisor, run: Run) {
    const asHub = run.token === null ? {} : { [Header.token]: run.token, [Header.control]: "1" }
    const response = yield* client.get(originOf(run) + run.template.health_path, { headers: asHub })
    const { status, headers } = response
    if (!run.isAlive()) return "its process ended"
    const hold = headers[Header.hold]
    if (hold !== undefined) supervisor.holdForBackend(hold)
    if (run.token !== null && Header.alarm in headers) {
      const { alarms } = yield* readAlarms(response)
      for (const [projectId, alarm] of Object.entries(alarms)) supervisor.reportAlarm(projectId, alarm)
    }
    return status < 400 ? null : `its health path answered ${status}`
  })

  /** `null` if the backend is healthy, else what is wrong. */
  const probe = (supervisor: Supervisor, run: Run, timeoutMillis: number): Effect.Effect<string | null> =>
    judge(supervisor, run).pipe(
      Effect.scoped,
      Effect.orElseSucceed(() => "it was not listening on its port"),
      Effect.timeoutOrElse({ duration: timeoutMillis, orElse: () => Effect.succeed("its health path did not answer") }),
      Effect.provideService(HttpClient.TracerDisabledWhen, () => true),
    )

  const awaitHealthy = Effect.fnUntraced(function* (supervisor: Supervisor, run: Run, timeoutSeconds: number) {
    const began = yield* Clock.currentTimeMillis
    while (true) {
      const elapsed = (yield* Clock.currentTimeMillis) - began
      const remaining = timeoutSeconds * 1000 - elapsed
      const problem = yield* probe(supervisor, run, Math.max(remaining, 250))
      if (problem === null) return
      if (remaining <= 0) return yield* Effect.fail(`${problem} after ${timeoutSeconds} s`)
      // A pause in proportion to the wait so far adds a few percent to any start, quick or slow.
      yield* Effect.sleep(Math.min(250, 2 + elapsed / 40))
    }
  })

  /** Runs until the backend has failed several checks in a row. */
  const watch = Effect.fnUntraced(function* (supervisor: Supervisor, run: Run, intervalSeconds: number) {
    let failures = 0
    while (true) {
      yield* Effect.sleep(intervalSeconds * 1000)
      const problem = yield* probe(supervisor, run, intervalSeconds * 1000)
      failures = problem === null ? 0 : failures + 1
      if (failures === failuresToReplace) return yield* Effect.fail(`${problem}, ${failures} checks in a row`)
    }
  })

  return { probe, awaitHealthy, watch }
})
