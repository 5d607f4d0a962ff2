/** The shapes of OTLP. The SDK would add its loading to every wake. */
import type { Labels, MetricFamily, Point } from "@roosthub/core/internal/protocol/telemetry"
import type { MetricsData } from "effect/observability/OtlpMetrics"
import type { TraceData } from "effect/observability/OtlpTracer"

type Attributes = Readonly<Record<string, string | number>>

export interface Span {
  readonly traceId: string
  readonly spanId: string
  readonly parentSpanId: string | undefined
  readonly name: string
  readonly kind: "server" | "client"
  /** In epoch milliseconds, with a fraction. */
  readonly start: number
  readonly millis: number
  readonly attributes: Attributes
  readonly hasFailed: boolean
}

const scope = { name: "roost" }
const cumulative = 2

const nanos = (millis: number): string => `${Math.round(millis * 1000)}000`

const keyValues = (attributes: Attributes) =>
  Object.entries(attributes).map(([key, value]) => ({
    key,
    value: typeof value === "string" ? { stringValue: value } : { intValue: value },
  }))

const described = (attributes: Attributes) => ({ attributes: keyValues(attributes), droppedAttributesCount: 0 })

export const traceData = (resource: Labels, batch: ReadonlyArray<Span>): TraceData => {
  const spans = batch.map(({ kind, start, millis, attributes, hasFailed, ...identity }) => ({
    ...identity,
    ...described(attributes),
    kind: kind === "server" ? 2 : 3,
    startTimeUnixNano: nanos(start),
    endTimeUnixNano: nanos(start + millis),
    status: { code: hasFailed ? (2 as const) : (0 as const) },
    events: [],
    droppedEventsCount: 0,
    links: [],
    droppedLinksCount: 0,
  }))
  return { resourceSpans: [{ resource: described(resource), scopeSpans: [{ scope, spans }] }] }
}

const metricOf = (family: MetricFamily, now: number) => {
  const { name, description, unit } = family
  const common = ({ labels, since }: Point<unknown>) => ({
    attributes: keyValues(labels),
    startTimeUnixNano: nanos(since),
    timeUnixNano: nanos(now),
  })
  if (family.kind === "histogram") {
    const dataPoints = family.points.map((point) => {
      const { count, sum, counts, bounds } = point.value
      return { ...common(point), count, sum, bucketCounts: [...counts], explicitBounds: [...bounds] }
    })
    return { name, description, unit, histogram: { dataPoints, aggregationTemporality: cumulative } as const }
  }
  const dataPoints = family.points.map((point) => ({ ...common(point), asDouble: point.value }))
  return family.kind === "gauge"
    ? { name, description, unit, gauge: { dataPoints } }
    : { name, description, unit, sum: { dataPoints, isMonotonic: true, aggregationTemporality: cumulative } as const }
}

export const metricsData = (resource: Labels, families: ReadonlyArray<MetricFamily>): MetricsData => {
  const metrics = families.map((family) => metricOf(family, Date.now()))
  return { resourceMetrics: [{ resource: described(resource), scopeMetrics: [{ scope, metrics }] }] }
}
