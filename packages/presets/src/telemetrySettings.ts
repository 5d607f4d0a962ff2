import { StartupError } from "@roosthub/core"
import { InstanceTelemetry } from "@roosthub/core/internal"
import { type OtelSettings, readOtelSettings, type Variables } from "@roosthub/core/internal/protocol/telemetry"
import { Effect, Layer, Record, Redacted } from "effect"

export interface TelemetrySettings {
  /** The hub's environment, of which the `OTEL_*` variables are read. */
  readonly otel: Variables
  readonly metricsToken: Redacted.Redacted | undefined
  /** The collector as instances reach it, or `off`. The hub's own by default. */
  readonly instanceOtlpEndpoint: string | undefined
  readonly instanceOtlpHeaders: Redacted.Redacted | undefined
}

/** What instances share with the hub. A list, so that no header, certificate or later variable goes with it. */
const passedOn =
  /^OTEL_(?:EXPORTER_OTLP_(?:TRACES_|METRICS_)?(?:ENDPOINT|PROTOCOL)|(?:TRACES|METRICS)_EXPORTER|RESOURCE_ATTRIBUTES|BSP_SCHEDULE_DELAY|METRIC_EXPORT_INTERVAL|SDK_DISABLED)$/

const withoutCredentials = (endpoint: string): string => {
  const url = URL.parse(endpoint)
  return url === null ? endpoint : url.origin + url.pathname.replace(/\/$/, "")
}

const read = (variables: Variables, whose: string): Effect.Effect<OtelSettings | null, StartupError> =>
  Effect.try({
    try: () => readOtelSettings(variables, "roost"),
    catch: (error) =>
      new StartupError({ message: `${whose}${error instanceof Error ? error.message : String(error)}.` }),
  })

const instanceVariables = (settings: TelemetrySettings, hub: OtelSettings | null): Record<string, string> => {
  const { otel, instanceOtlpEndpoint: endpoint, instanceOtlpHeaders: headers } = settings
  const shared = Object.entries(otel).flatMap(([name, value = ""]): Array<[string, string]> => {
    if (!passedOn.test(name) || value.trim() === "") return []
    if (!name.endsWith("_ENDPOINT")) return [[name, value.trim()]]
    return endpoint === undefined ? [[name, withoutCredentials(value)]] : []
  })
  return {
    ...Record.fromEntries(shared),
    ...(endpoint === undefined ? {} : { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint }),
    ...(headers === undefined ? {} : { OTEL_EXPORTER_OTLP_HEADERS: Redacted.value(headers) }),
    // The hub samples, and an instance follows. If the hub traces nothing, each decides for itself.
    ...(hub?.traces
      ? { OTEL_TRACES_SAMPLER: "parentbased_always_off" }
      : { OTEL_TRACES_SAMPLER: "traceidratio", OTEL_TRACES_SAMPLER_ARG: otel["OTEL_TRACES_SAMPLER_ARG"] || "0.1" }),
  }
}

/** Where the hub and its instances send their telemetry. Nothing is sent until the layer is built. */
export const telemetryFromSettings = Effect.fnUntraced(function* (settings: TelemetrySettings) {
  const hub = yield* read(settings.otel, "")
  const variables = settings.instanceOtlpEndpoint === "off" ? {} : instanceVariables(settings, hub)
  const ofInstances = yield* read(variables, "For instances (--instance-otlp-endpoint, ROOST_INSTANCE_OTLP_HEADERS): ")
  // A hub with no collector never loads the SDK.
  const sink =
    hub === null
      ? Layer.empty
      : (yield* Effect.promise(() => import("@roosthub/adapters/telemetry/otlp"))).OtlpTelemetry.layer(hub)
  return Layer.merge(sink, Layer.succeed(InstanceTelemetry, ofInstances && variables))
})
