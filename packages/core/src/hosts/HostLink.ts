import { type Duration, Effect, Schema } from "effect"
import type { Call as RemoteCall } from "../calls/Call.ts"
import { type Call, type Endpoint, type LiveInstance, OrchestratorError } from "../ports/Orchestrator.ts"
import type { Tunnel } from "../ports/Tunnel.ts"

const failed = (message: string): OrchestratorError => new OrchestratorError({ reason: "Failed", message })

interface Door {
  readonly startId: string
  readonly endpoint: Endpoint
  readonly close: () => void
}

/** One tunnel, with the instances that this hub reaches through it. */
export class HostLink {
  readonly tunnel: Tunnel
  readonly keyHash: string | null
  /** Those that may be running because this hub has started or adopted them. */
  readonly asked = new Set<string>()
  private readonly doors = new Map<string, Door>()

  constructor(tunnel: Tunnel, keyHash: string | null) {
    this.tunnel = tunnel
    this.keyHash = keyHash
  }

  ask<In, Out>(
    { name, input, output }: RemoteCall<In, Out>,
    value: In,
    duration: Duration.Input = "30 seconds",
  ): Call<Out> {
    return Effect.orDie(Schema.encodeEffect(input)(value)).pipe(
      Effect.flatMap((json) => this.tunnel.call(name, json)),
      Effect.flatMap((json) =>
        Effect.mapError(Schema.decodeEffect(output)(json), () => failed("its host's answer is not as it should be")),
      ),
      Effect.timeoutOrElse({ duration, orElse: () => Effect.fail(failed("its host did not answer in time")) }),
    )
  }

  find(id: string): LiveInstance | undefined {
    const door = this.tunnel.isOpen() ? this.doors.get(id) : undefined
    return door && { id, startId: door.startId, endpoint: door.endpoint, status: "running" }
  }

  all(): ReadonlyArray<LiveInstance> {
    return [...this.doors.keys()].flatMap((id) => this.find(id) ?? [])
  }

  /** Each start has a port of its own, so a connection for one cannot reach the next. */
  admit(id: string, startId: string): Call<LiveInstance> {
    const known = this.find(id)
    if (known?.startId === startId) return Effect.succeed(known)
    return Effect.map(this.tunnel.openPort(id), (port) => {
      this.doors.get(id)?.close()
      this.doors.set(id, { ...port, startId })
      this.asked.add(id)
      return { id, startId, endpoint: port.endpoint, status: "running" }
    })
  }

  dismiss(id: string): void {
    this.doors.get(id)?.close()
    this.doors.delete(id)
    this.asked.delete(id)
  }
}
