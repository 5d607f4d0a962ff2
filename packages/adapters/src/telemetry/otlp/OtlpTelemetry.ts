import { resourceFromAttributes } from "@opentelemetry/resources"
import { StartupError } from "@roosthub/core"
import { TelemetrySink } from "@roosthub/core/internal"
import { type MetricFamily, type OtelSettings, readOtelSettings } from "@roosthub/core/internal/protocol/telemetry"
import { Effect, Layer, Scope } from "effect"
import { hostname } from "node:os"
import { exportMetrics } from "./metrics.ts"
import { makeTracer } from "./traces.ts"

const make = Effect.fnUntraced(function* (settings: OtelSettings) {
  const { traces, metrics, sampling } = settings
  // Series of two hubs would otherwise overwrite each other.
  const resource = resourceFromAttributes({ "service.instance.id": hostname(), ...settings.resource })
  // Each signal has a scope of its own, so that their last exports are waited for together.
  const signals = yield* Scope.fork(yield* Effect.scope, "parallel")
  let collect = (): ReadonlyArray<MetricFamily> => []

  if (metrics !== null) {
    const exporting = exportMetrics(metrics, resource, settings.metricIntervalMillis, () => collect())
    yield* Scope.provide(exporting, yield* Scope.fork(signals))
  }
  const tracer =
    traces && (yield* Scope.provide(makeTracer(traces, resource, settings.spanDelayMillis), yield* Scope.fork(signals)))
  const sink: TelemetrySink = {
    traces: tracer && { tracer, sampling },
    watchMetrics: (source) => void (collect = source),
  }
  return sink
})

/** Sends the hub's spans and metrics to a collector, by OTLP over HTTP. @internal */
export const layer = (settings: OtelSettings): Layer.Layer<never> => Layer.effect(TelemetrySink, make(settings))

/** The same, by the standard `OTEL_*` variables. With no endpoint among them, nothing is sent. */
export const layerConfig: Layer.Layer<never, StartupError> = Layer.unwrap(
  Effect.map(
    Effect.try({
      try: () => readOtelSettings(process.env, "roost"),
      catch: (error) => new StartupError({ message: `${error instanceof Error ? error.message : String(error)}.` }),
    }),
    (settings) => (settings === null ? Layer.empty : layer(settings)),
  ),
)
