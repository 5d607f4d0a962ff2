import { type HrTime, ValueType } from "@opentelemetry/api"
import type { Resource } from "@opentelemetry/resources"
import {
  AggregationTemporality,
  DataPointType,
  type MetricData,
  type ResourceMetrics,
} from "@opentelemetry/sdk-metrics"
import type { MetricFamily, Point } from "@roosthub/core/internal/protocol/telemetry"

const hrTime = (millis: number): HrTime => [Math.floor(millis / 1000), Math.round((millis % 1000) * 1e6)]

const toMetric = (family: MetricFamily, now: number): MetricData => {
  const { name, description, unit } = family
  const common = {
    descriptor: { name, description, unit, valueType: ValueType.DOUBLE },
    aggregationTemporality: AggregationTemporality.CUMULATIVE,
  }
  const pointOf = <Value>({ labels, since }: Point<unknown>, value: Value) => ({
    attributes: labels,
    startTime: hrTime(since),
    endTime: hrTime(now),
    value,
  })
  if (family.kind === "histogram") {
    const dataPoints = family.points.map((point) => {
      const { bounds, counts, count, sum } = point.value
      return pointOf(point, { buckets: { boundaries: [...bounds], counts: [...counts] }, count, sum })
    })
    return { ...common, dataPointType: DataPointType.HISTOGRAM, dataPoints }
  }
  const dataPoints = family.points.map((point) => pointOf(point, point.value))
  return family.kind === "gauge"
    ? { ...common, dataPointType: DataPointType.GAUGE, dataPoints }
    : { ...common, dataPointType: DataPointType.SUM, isMonotonic: true, dataPoints }
}

/** The hub counts for itself, since the SDK's instruments hash their labels at every request. */
export const toResourceMetrics = (
  resource: Resource,
  families: ReadonlyArray<MetricFamily>,
  now: number,
): ResourceMetrics => {
  const metrics = families.filter(({ points }) => points.length > 0).map((family) => toMetric(family, now))
  return { resource, scopeMetrics: [{ scope: { name: "roost" }, metrics }] }
}
