import { type Labels, parseTraceparent, type Sampler } from "@roosthub/core/internal/protocol/telemetry"
import { Header } from "@roosthub/core/protocol"
import { randomBytes } from "node:crypto"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Span } from "./otlp.ts"

/** Spans past this many are dropped, so a slow collector takes no more memory. */
const maxQueued = 2048
const batchSize = 512

/** What the spans of one sampled request share. */
export interface Trace {
  readonly traceId: string
  readonly spanId: string
  readonly labels: Labels
  /** Added to `performance.now()`, it gives the time of day. */
  readonly origin: number
}

const newId = (bytes: number): string => randomBytes(bytes).toString("hex")

/** Makes spans, and holds them until they are taken. None has a URL, a header or SQL, where keys and rows travel. */
export class Spans {
  readonly #sampler: Sampler
  readonly #onBatch: () => void
  #queue: Array<Span> = []

  /** `onBatch` is called when enough are waiting to be worth sending early. */
  constructor(sampler: Sampler, onBatch: () => void) {
    this.#sampler = sampler
    this.#onBatch = onBatch
  }

  take(): ReadonlyArray<Span> {
    return this.#queue.splice(0)
  }

  /** Gives `undefined` for a request that is not sampled. */
  beginRequest(projectId: string, request: IncomingMessage, response: ServerResponse): Trace | undefined {
    const parent = parseTraceparent(request.headers["traceparent"])
    if (!this.#sampler.decide(parent)) return undefined
    const told = new URLSearchParams(String(request.headers[Header.traceLabels] ?? ""))
    const labels = { ...Object.fromEntries(told), "project.id": projectId }
    const began = performance.now()
    const trace = { traceId: parent?.traceId ?? newId(16), spanId: newId(8), labels, origin: Date.now() - began }
    const method = request.method ?? "GET"
    const route = /^\/(?:rest\/v1|auth\/v1|_roost)\b/.exec(request.url ?? "")?.[0] ?? "/"
    response.once("close", () =>
      this.#add({
        traceId: trace.traceId,
        spanId: trace.spanId,
        parentSpanId: parent?.spanId,
        name: `${method} ${route}`,
        kind: "server",
        start: trace.origin + began,
        millis: performance.now() - began,
        attributes: {
          ...labels,
          "http.request.method": method,
          "http.route": route,
          "http.response.status_code": response.statusCode,
        },
        hasFailed: response.statusCode >= 500,
      }),
    )
    return trace
  }

  addQuery(trace: Trace, sql: string, began: number, millis: number, hasFailed: boolean): void {
    const operation = /^\s*(select|insert|update|delete|with)\b/i.exec(sql)?.[1]?.toUpperCase() ?? "OTHER"
    this.#add({
      traceId: trace.traceId,
      spanId: newId(8),
      parentSpanId: trace.spanId,
      name: "query",
      kind: "client",
      start: trace.origin + began,
      millis,
      attributes: { ...trace.labels, "db.system.name": "sqlite", "db.operation.name": operation },
      hasFailed,
    })
  }

  #add(span: Span): void {
    if (this.#queue.length < maxQueued) this.#queue.push(span)
    if (this.#queue.length >= batchSize) this.#onBatch()
  }
}
