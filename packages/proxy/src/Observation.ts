import { failedExit, projectLabels, type Route, type Run, type Telemetry, type Tracing } from "@roosthub/core/internal"
import { formatTraceparent, parseTraceparent, type TraceParent } from "@roosthub/core/internal/protocol/telemetry"
import { Header } from "@roosthub/core/protocol"
import { Context, Exit, Option, Tracer } from "effect"
import type { Incoming } from "./Exchange.ts"
import type { Metering } from "./Metering.ts"

const setHeader = (headers: Array<string>, name: string, value: string): void => {
  for (let index = headers.length - 2; index >= 0; index -= 2) {
    if (headers[index]?.toLowerCase() === name) headers.splice(index, 2)
  }
  headers.push(name, value)
}

const startSpan = ({ tracer, clock }: Tracing, route: Route, name: string, parent: Tracer.AnySpan | undefined) => {
  const span = tracer.span({
    name,
    kind: parent?._tag === "Span" ? "internal" : "server",
    parent: Option.fromUndefinedOr(parent),
    root: parent === undefined,
    annotations: Context.empty(),
    links: [],
    startTime: clock.currentTimeNanosUnsafe(),
    sampled: true,
  })
  for (const [key, value] of Object.entries(projectLabels(route))) span.attribute(key, value)
  return span
}

/** One exchange's metrics and, if it is sampled, its spans. They have no path or header, where tokens travel. */
export class Observation {
  private readonly telemetry: Telemetry
  private readonly route: Route
  private readonly parent: TraceParent | undefined
  private readonly span: Tracer.Span | undefined
  private holdSpan: Tracer.Span | undefined
  private heldAt = 0

  constructor(telemetry: Telemetry, route: Route, { request }: Incoming) {
    const { tracing } = telemetry
    this.telemetry = telemetry
    this.route = route
    if (tracing === null) return
    this.parent = parseTraceparent(request.headers["traceparent"])
    if (!tracing.sampler.decide(this.parent)) return
    this.span = startSpan(tracing, route, "proxy", this.parent && Tracer.externalSpan(this.parent))
    this.span.attribute("http.request.method", request.method)
  }

  get traceId(): string | undefined {
    return (this.span ?? this.parent)?.traceId
  }

  onHeld(): void {
    const { route, span } = this
    const { tracing } = this.telemetry
    this.heldAt = performance.now()
    if (tracing !== null && span !== undefined)
      this.holdSpan = startSpan(tracing, route, route.supervisor.serving === null ? "wake" : "queue", span)
  }

  /** Ends the hold, if there is one. */
  onReleased(isAdmitted: boolean): void {
    if (this.heldAt === 0) return
    this.telemetry.metrics.addHold(performance.now() - this.heldAt)
    this.heldAt = 0
    this.end(this.holdSpan, !isAdmitted)
  }

  /** Tells the backend what was decided, in a flat list of its headers. */
  propagate(headers: Array<string>, run: Run): void {
    const { span, parent } = this
    if (span !== undefined) {
      setHeader(headers, "traceparent", formatTraceparent(span))
      if (run.token !== null) headers.push(Header.traceLabels, String(new URLSearchParams(projectLabels(this.route))))
    } else if (parent?.sampled === true) {
      // Otherwise the backend would record what the hub has declined to.
      setHeader(headers, "traceparent", formatTraceparent({ ...parent, sampled: false }))
    }
  }

  onFinished(status: number, error: string | null, { elapsedMillis, bytesOut }: Metering): void {
    const { span } = this
    this.onReleased(false)
    this.telemetry.metrics.addRequest(this.route, status, elapsedMillis, bytesOut)
    if (span === undefined) return
    span.attribute("http.response.status_code", status)
    span.attribute("http.response.body.size", bytesOut)
    if (error !== null) span.attribute("error.type", error)
    this.end(span, status >= 500)
  }

  private end(span: Tracer.Span | undefined, hasFailed: boolean): void {
    const { tracing } = this.telemetry
    if (tracing !== null) span?.end(tracing.clock.currentTimeNanosUnsafe(), hasFailed ? failedExit : Exit.void)
  }
}
