import * as Result from "effect/Result"
import type { Labels } from "./metrics.ts"
import type { Sampling } from "./Sampler.ts"

export type Variables = Readonly<Record<string, string | undefined>>

export interface OtlpTarget {
  readonly url: string
  readonly protocol: "http/protobuf" | "http/json"
  readonly headers: Labels
}

/** The standard `OTEL_*` variables. A signal that is not exported is `null`. */
export interface OtelSettings {
  readonly traces: OtlpTarget | null
  readonly metrics: OtlpTarget | null
  readonly sampling: Sampling
  readonly resource: Labels
  readonly spanDelayMillis: number
  readonly metricIntervalMillis: number
}

type Read = (name: string) => string | undefined

/** No error quotes a pair, which may be a credential. */
const pairsIn = (read: Read, name: string): Labels => {
  const pairs = (read(name) ?? "").split(",").filter((pair) => pair.trim() !== "")
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, key, value] = /^\s*([^\s=]+)\s*=((?:[^%]|%[\da-f]{2})*)$/i.exec(pair) ?? []
      const decoded = Result.getOrUndefined(Result.try(() => value && decodeURIComponent(value.trim())))
      if (key === undefined || decoded === undefined)
        throw new Error(`${name} must be percent-encoded key=value pairs, with commas between`)
      return [key, decoded]
    }),
  )
}

const numberIn = (read: Read, name: string, min: number, max: number, fallback: number): number => {
  const value = Number(read(name) ?? fallback)
  if (value >= min && value <= max) return value
  throw new Error(`${name} must be a number from ${min} to ${max}`)
}

const targetOf = (read: Read, signal: "TRACES" | "METRICS"): OtlpTarget | null => {
  const [own, common] = [`OTEL_EXPORTER_OTLP_${signal}`, "OTEL_EXPORTER_OTLP"]
  const url = read(`${own}_ENDPOINT`) ?? read(`${common}_ENDPOINT`)?.replace(/\/*$/, `/v1/${signal.toLowerCase()}`)
  if (url === undefined || read(`OTEL_${signal}_EXPORTER`) === "none") return null
  if (!/^https?:$/.test(URL.parse(url)?.protocol ?? ""))
    throw new Error(`${common}_ENDPOINT and ${own}_ENDPOINT must begin with http:// or https://`)
  const protocol = read(`${own}_PROTOCOL`) ?? read(`${common}_PROTOCOL`) ?? "http/protobuf"
  if (protocol !== "http/protobuf" && protocol !== "http/json")
    throw new Error(`${common}_PROTOCOL must be http/protobuf or http/json, which a collector takes on port 4318`)
  return { url, protocol, headers: { ...pairsIn(read, `${common}_HEADERS`), ...pairsIn(read, `${own}_HEADERS`) } }
}

const samplingOf = (read: Read): Sampling => {
  const name = read("OTEL_TRACES_SAMPLER") ?? "parentbased_traceidratio"
  const [, parentBased, root] = /^(parentbased_)?(always_on|always_off|traceidratio)$/.exec(name) ?? []
  if (root === undefined)
    throw new Error("OTEL_TRACES_SAMPLER must be always_on, always_off or traceidratio, with or without parentbased_")
  const ratio =
    root === "traceidratio" ? numberIn(read, "OTEL_TRACES_SAMPLER_ARG", 0, 1, 0.1) : Number(root === "always_on")
  return { isParentBased: parentBased !== undefined, ratio }
}

/** Gives `null` if nothing is to be exported, and throws an error that names a variable at fault. */
export const readOtelSettings = (variables: Variables, defaultService: string): OtelSettings | null => {
  const read: Read = (name) => variables[name]?.trim() || undefined
  if (read("OTEL_SDK_DISABLED")?.toLowerCase() === "true") return null
  const [traces, metrics] = [targetOf(read, "TRACES"), targetOf(read, "METRICS")]
  if (traces === null && metrics === null) return null
  const given = pairsIn(read, "OTEL_RESOURCE_ATTRIBUTES")
  return {
    traces,
    metrics,
    sampling: samplingOf(read),
    resource: { ...given, "service.name": read("OTEL_SERVICE_NAME") ?? given["service.name"] ?? defaultService },
    spanDelayMillis: numberIn(read, "OTEL_BSP_SCHEDULE_DELAY", 1, 3_600_000, 5000),
    metricIntervalMillis: numberIn(read, "OTEL_METRIC_EXPORT_INTERVAL", 1, 3_600_000, 60_000),
  }
}
