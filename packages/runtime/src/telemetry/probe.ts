/** All of telemetry that is loaded when there is no collector. */
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Variables } from "../instance/ServerConfig.ts"

export interface Probe {
  /** Runs a request's work, in a span if it is sampled. */
  readonly request: <A>(projectId: string, request: IncomingMessage, response: ServerResponse, work: () => A) => A
  /** Call it as a statement of the project being served begins, and what it gives as that ends. */
  readonly query: (sql: string) => (hasFailed: boolean) => void
  readonly traceId: () => string | undefined
  /** Sends what is left, and waits a moment at most. */
  readonly stop: () => Promise<void>
}

/** One for the process, since the library that stands between a request and its statements passes nothing on. */
export let probe: Probe | undefined

/** `openProjects` gives the ids of those whose database is open. It throws if a variable is at fault. */
export const startProbe = async (variables: Variables, openProjects: () => ReadonlyArray<string>): Promise<void> => {
  if (!["", "TRACES_", "METRICS_"].some((signal) => variables[`OTEL_EXPORTER_OTLP_${signal}ENDPOINT`])) return
  const { makeProbe } = await import("./makeProbe.ts")
  probe = makeProbe(variables, openProjects)
}
