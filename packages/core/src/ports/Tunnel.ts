import type { Effect, Schema } from "effect"
import type { Call, Endpoint } from "./Orchestrator.ts"

/** The hub's end of a connection that an agent has opened. It carries calls, and connections to the host's instances. */
export interface Tunnel {
  readonly call: (name: string, input: Schema.Json) => Call<Schema.Json>
  /** Opens a port of this machine whose connections lead to an instance. It closes with the tunnel at the latest. */
  readonly openPort: (instanceId: string) => Call<{ readonly endpoint: Endpoint; readonly close: () => void }>
  readonly isOpen: () => boolean
  readonly closed: Effect.Effect<void>
  readonly close: () => void
}
