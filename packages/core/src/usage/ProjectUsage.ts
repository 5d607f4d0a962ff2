import { Schema } from "effect"

const Percentiles = {
  /** To the head of the answer, a wake included. `null` with no request. */
  p50_ms: Schema.NullOr(Schema.Finite),
  p95_ms: Schema.NullOr(Schema.Finite),
  p99_ms: Schema.NullOr(Schema.Finite),
}

/** @internal */
export const figureFields = {
  /** Requests that reached the backend. */
  api_calls: Schema.Int,
  /** Answers of 500 and above. */
  errors: Schema.Int,
  /** Requests that a quota refused. */
  throttled: Schema.Int,
  bytes_in: Schema.Int,
  bytes_out: Schema.Int,
  bandwidth_bytes: Schema.Int,
  /** In a bucket, the most that was measured. In totals, the present size. */
  storage_bytes: Schema.Int,
  awake_seconds: Schema.Int,
  wakes: Schema.Int,
  ...Percentiles,
}

/** `latency` counts requests for each of `latency_bounds_ms`, and then the slower ones. */
const Figures = Schema.Struct({ ...figureFields, latency: Schema.Array(Schema.Int) })
export type Figures = typeof Figures.Type

export const UsageBucket = Schema.Struct({ start: Schema.DateTimeUtc, ...Figures.fields })
export type UsageBucket = typeof UsageBucket.Type

export const UsageQuery = Schema.Struct({
  /** 30 days before `to` by default. */
  from: Schema.optionalKey(Schema.DateTimeUtc),
  to: Schema.optionalKey(Schema.DateTimeUtc),
  interval: Schema.optionalKey(Schema.Literals(["hour", "day"])),
})
export type UsageQuery = typeof UsageQuery.Type

export const ProjectUsage = Schema.Struct({
  from: Schema.DateTimeUtc,
  to: Schema.DateTimeUtc,
  latency_bounds_ms: Schema.Array(Schema.Finite),
  totals: Figures,
  /** Only those in which something happened. */
  buckets: Schema.Array(UsageBucket),
}).annotate({ identifier: "ProjectUsage" })
export type ProjectUsage = typeof ProjectUsage.Type

export const OrgUsage = Schema.Struct({
  ...ProjectUsage.fields,
  /** Those that the caller may see. `slug` is `null` for one that has been deleted or transferred. */
  projects: Schema.Array(
    Schema.Struct({ project_id: Schema.String, slug: Schema.NullOr(Schema.String), ...Figures.fields }),
  ),
}).annotate({ identifier: "OrgUsage" })
export type OrgUsage = typeof OrgUsage.Type

export const LiveFigures = Schema.Struct({
  /** Over the last ten seconds or so. The percentiles are of the last minute. */
  requests_per_second: Schema.Finite,
  ...Percentiles,
  open_connections: Schema.Int,
  /** These are the instance's, which a shared one's projects have in common, and `null` while it has no copy. */
  cpu_percent: Schema.NullOr(Schema.Finite),
  memory_bytes: Schema.NullOr(Schema.Int),
  uptime_seconds: Schema.NullOr(Schema.Int),
}).annotate({ identifier: "LiveFigures" })
export type LiveFigures = typeof LiveFigures.Type

/** A project's calls in each of the last 24 hours, the present one last. */
export const Activity = Schema.Struct({ project_id: Schema.String, calls: Schema.Array(Schema.Int) }).annotate({
  identifier: "Activity",
})
export type Activity = typeof Activity.Type
