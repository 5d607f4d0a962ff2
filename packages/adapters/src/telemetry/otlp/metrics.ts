import { OTLPMetricExporter as JsonExporter } from "@opentelemetry/exporter-metrics-otlp-http"
import { OTLPMetricExporter as ProtobufExporter } from "@opentelemetry/exporter-metrics-otlp-proto"
import type { Resource } from "@opentelemetry/resources"
import type { MetricFamily, OtlpTarget } from "@roosthub/core/internal/protocol/telemetry"
import { Clock, Effect } from "effect"
import { flushOnClose, makeOutage } from "./Outage.ts"
import { toResourceMetrics } from "./toResourceMetrics.ts"

/** One export at a time. Counts are cumulative, so one that fails loses nothing. */
export const exportMetrics = Effect.fnUntraced(function* (
  { url, headers, protocol }: OtlpTarget,
  resource: Resource,
  intervalMillis: number,
  collect: () => ReadonlyArray<MetricFamily>,
) {
  const exporter = new (protocol === "http/json" ? JsonExporter : ProtobufExporter)({ url, headers })
  const outage = yield* makeOutage("metrics", url)
  const send = Effect.flatMap(Clock.currentTimeMillis, (now) =>
    Effect.callback<void>((resume) => {
      const families = collect()
      if (families.length === 0) return resume(Effect.void)
      exporter.export(toResourceMetrics(resource, families, now), (result) => {
        outage.note(result)
        resume(Effect.void)
      })
    }),
  )
  yield* flushOnClose(outage, send)
  yield* send.pipe(Effect.delay(intervalMillis), Effect.forever, Effect.forkScoped)
})
