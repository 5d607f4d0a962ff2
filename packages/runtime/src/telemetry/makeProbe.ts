import { readOtelSettings, Sampler, type Variables } from "@roosthub/core/internal/protocol/telemetry"
import { AsyncLocalStorage } from "node:async_hooks"
import { setTimeout } from "node:timers/promises"
import { currentProject, log } from "../instance/log.ts"
import { messageOf } from "../Refusal.ts"
import { Collector } from "./Collector.ts"
import { DatabaseMetrics } from "./DatabaseMetrics.ts"
import { metricsData, traceData } from "./otlp.ts"
import type { Probe } from "./probe.ts"
import { Spans, type Trace } from "./Spans.ts"

/** A request that comes during a stop waits for it, so this is short. */
const lastExportMillis = 250

const report = (error: unknown): void => log("warn", `Telemetry could not be encoded: ${messageOf(error)}`)

/** Gives `undefined` if the variables turn telemetry off. */
export const makeProbe = (variables: Variables, openProjects: () => ReadonlyArray<string>): Probe | undefined => {
  const settings = readOtelSettings(variables, "lite")
  if (settings === null) return undefined
  const forSpans = settings.traces && new Collector(settings.traces)
  const forMetrics = settings.metrics && new Collector(settings.metrics)
  const currentTrace = new AsyncLocalStorage<Trace | undefined>()
  const metrics = new DatabaseMetrics(openProjects)

  const sendSpans = async (): Promise<void> => {
    const batch = spans.take()
    if (batch.length > 0) await forSpans?.send(traceData(settings.resource, batch)).catch(report)
  }
  const sendMetrics = async (): Promise<void> => {
    const families = metrics.collect()
    if (families.length > 0) await forMetrics?.send(metricsData(settings.resource, families)).catch(report)
  }
  const offerSpans = (): void => void (forSpans?.isBusy === false && sendSpans())
  const offerMetrics = (): void => void (forMetrics?.isBusy === false && sendMetrics())

  // The hub has bounded what clients can ask for.
  const spans: Spans = new Spans(new Sampler(settings.sampling, Infinity), offerSpans)
  setInterval(offerSpans, settings.spanDelayMillis).unref()
  setInterval(offerMetrics, settings.metricIntervalMillis).unref()

  return {
    traceId: () => currentTrace.getStore()?.traceId,

    request: (projectId, request, response, work) =>
      forSpans === null ? work() : currentTrace.run(spans.beginRequest(projectId, request, response), work),

    query: (sql) => {
      const began = performance.now()
      const [projectId, trace] = [currentProject.getStore(), currentTrace.getStore()]
      return (hasFailed) => {
        const millis = performance.now() - began
        if (projectId !== undefined) metrics.addQuery(projectId, millis)
        if (trace !== undefined) spans.addQuery(trace, sql, began, millis, hasFailed)
      }
    },

    stop: async () => {
      const working = [forSpans, forMetrics].filter((collector) => collector?.isDown === false)
      if (working.length === 0) return
      await Promise.all([sendSpans(), sendMetrics()])
      await Promise.race([Promise.all(working.map(async (it) => it?.settled())), setTimeout(lastExportMillis)])
    },
  }
}
