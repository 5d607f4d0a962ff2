/** What differs for an instance on a customer's own machine, which does not trust its hub with everything. */
import { ControlPath, Header, Variable, volumeControl, VolumePath } from "@roosthub/core/internal/protocol/transport"
import type { IncomingMessage } from "node:http"
import { Refusal } from "../Refusal.ts"
import { projectIdOf } from "./HubToken.ts"
import { log } from "./log.ts"
import type { Variables } from "./ServerConfig.ts"

const reportMillis = 300_000

/** The hub has this instance's token, and could otherwise do through it what takes a signature. */
export const expectAllowedOnHost = (request: IncomingMessage, path: string, projectId: string): void => {
  const control = request.headers[Header.control]
  const changesVolume =
    control === volumeControl ? path !== VolumePath.size : control !== undefined && path === ControlPath.preparePostgres
  if (changesVolume || projectIdOf(request) !== projectId)
    throw new Refusal(
      403,
      "on_host",
      "An instance on a host serves its own project, and leaves its volume to the agent.",
    )
}

/** Tells the hub what runs here, now and for as long as it does. */
export const startReporting = (variables: Variables, name: string, version: string): void => {
  const { [Variable.reportUrl]: url, [Variable.reportKey]: key } = variables
  if (!url || !key) return
  const report = (): void =>
    void fetch(url, {
      method: "POST",
      headers: { authorization: `Bearer ${key}` },
      body: JSON.stringify({ apps: [{ name, version, health: "healthy" }] }),
      signal: AbortSignal.timeout(10_000),
    })
      .then((answer) => answer.arrayBuffer())
      .catch(() => log("warn", "The hub did not take this instance's report"))
  // Not at once, since loading the client would hold up the request that woke it.
  setTimeout(report, 1000).unref()
  setInterval(report, reportMillis).unref()
}
