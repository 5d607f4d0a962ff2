import type { OtlpTarget } from "@roosthub/core/internal/protocol/telemetry"
import type { MetricsData } from "effect/observability/OtlpMetrics"
import type { TraceData } from "effect/observability/OtlpTracer"
import { log } from "../instance/log.ts"

const timeoutMillis = 10_000

/** One signal's way to the collector. What it does not take is dropped, and never sent again. */
export class Collector {
  readonly #target: OtlpTarget
  readonly #sending = new Set<Promise<void>>()
  #isDown = false

  constructor(target: OtlpTarget) {
    this.#target = target
  }

  get isBusy(): boolean {
    return this.#sending.size > 0
  }

  get isDown(): boolean {
    return this.#isDown
  }

  /** Resolves once all that is under way has ended, well or not. */
  async settled(): Promise<void> {
    await Promise.all(this.#sending)
  }

  /** Resolves when the data is encoded and on its way. */
  async send(data: TraceData | MetricsData): Promise<void> {
    const isJson = this.#target.protocol === "http/json"
    // Loaded by the first export, so that the wake does not wait for it.
    const body = isJson ? JSON.stringify(data) : (await import("./protobuf.ts")).toProtobuf(data)
    const sending = this.#post(body, isJson ? "application/json" : "application/x-protobuf")
      .catch(() => false)
      .then((isTaken) => {
        // Tenants read this log, so it does not say where the collector is.
        if (!isTaken && !this.#isDown) log("warn", "The telemetry collector does not answer, or refuses")
        this.#isDown = !isTaken
        this.#sending.delete(sending)
      })
    this.#sending.add(sending)
  }

  #post(body: string | Uint8Array, type: string): Promise<boolean> {
    const { url, headers } = this.#target
    // `fetch` would load a second HTTP client.
    const { request } = process.getBuiltinModule(/^https:/i.test(url) ? "node:https" : "node:http")
    const options = {
      method: "POST",
      headers: { ...headers, "content-type": type },
      signal: AbortSignal.timeout(timeoutMillis),
    }
    return new Promise((resolve, reject) => {
      request(url, options, (response) => resolve((response.on("error", reject).resume().statusCode ?? 500) < 300))
        .on("error", reject)
        .end(body)
    })
  }
}
