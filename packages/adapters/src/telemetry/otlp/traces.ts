import * as OtelTracer from "@effect/opentelemetry/OtelTracer"
import { OTLPTraceExporter as JsonExporter } from "@opentelemetry/exporter-trace-otlp-http"
import { OTLPTraceExporter as ProtobufExporter } from "@opentelemetry/exporter-trace-otlp-proto"
import type { Resource } from "@opentelemetry/resources"
import { AlwaysOnSampler, BatchSpanProcessor, type SpanExporter, TracerProvider } from "@opentelemetry/sdk-trace"
import type { OtlpTarget } from "@roosthub/core/internal/protocol/telemetry"
import { Effect } from "effect"
import { flushOnClose, makeOutage } from "./Outage.ts"

/** Spans past this many are dropped, so a slow collector takes no more memory. */
const maxQueueSize = 4096

export const makeTracer = Effect.fnUntraced(function* (target: OtlpTarget, resource: Resource, delayMillis: number) {
  const { url, headers, protocol } = target
  const sender = new (protocol === "http/json" ? JsonExporter : ProtobufExporter)({ url, headers })
  const outage = yield* makeOutage("spans", url)
  const exporter: SpanExporter = {
    export: (spans, done) =>
      sender.export(spans, (result) => {
        outage.note(result)
        done(result)
      }),
    shutdown: () => sender.shutdown(),
  }
  const provider = new TracerProvider({
    resource,
    // Core has sampled already.
    sampler: new AlwaysOnSampler(),
    spanProcessors: [new BatchSpanProcessor({ exporter, maxQueueSize, scheduledDelayMillis: delayMillis })],
  })
  yield* flushOnClose(
    outage,
    Effect.tryPromise(() => provider.shutdown()),
  )
  return yield* Effect.provideService(OtelTracer.make, OtelTracer.OtelTracer, provider.getTracer("roost"))
})
