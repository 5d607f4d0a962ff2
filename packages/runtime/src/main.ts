/** The program that runs inside an instance: one server for many projects. */

import { Variable } from "@roosthub/core/protocol"
import { once } from "node:events"
import { setFlagsFromString } from "node:v8"
import manifest from "../package.json" with { type: "json" }
import { startInstance } from "./instance/Instance.ts"
import { readConfig } from "./instance/InstanceConfig.ts"
import { log } from "./instance/log.ts"
import { startReporting } from "./instance/onHost.ts"
import { ProjectPool } from "./instance/ProjectPool.ts"
import { awaitAssignment } from "./instance/spare.ts"
import { captureLibraryConsole } from "./lite/libraryConsole.ts"
import { messageOf } from "./Refusal.ts"
import { probe, startProbe } from "./telemetry/probe.ts"

const run = async (stop: AbortSignal): Promise<void> => {
  const stopped = once(stop, "abort")
  const variables = process.env[Variable.spare] === "1" ? await awaitAssignment(stop) : process.env
  if (variables === undefined) return
  const config = readConfig(variables)
  const pool = new ProjectPool(config)
  // Before the port opens, so that the request that caused the wake is traced.
  await startProbe(variables, () => pool.openIds()).catch((error: unknown) =>
    log("warn", `Telemetry is off: ${messageOf(error)}`),
  )
  const instance = await startInstance(config, pool)
  log("info", `Listening on port ${instance.port}`)
  startReporting(variables, config.engine === "postgres" ? "lite-pg" : "lite", manifest.version)
  await stopped
  await instance.stop()
  await probe?.stop()
}

// The command's bound is for this thread. Left set, it would take the place of the sandboxes' smaller one.
setFlagsFromString("--max-semi-space-size=0")

const stop = new AbortController()
process.on("SIGTERM", () => stop.abort())
process.on("SIGINT", () => stop.abort())
// Serving matters more than logging, and with the output gone there is nowhere to report its loss.
process.stdout.on("error", () => process.stdout.destroy())
captureLibraryConsole((message) => log("warn", message))

try {
  await run(stop.signal)
  process.exit(0)
} catch (error) {
  log("error", `The runtime cannot run: ${messageOf(error)}`)
  process.exit(1)
}
