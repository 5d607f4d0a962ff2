import type { Orchestrator, StartupError } from "@roosthub/core"
import type { SigningKeys } from "@roosthub/core/model"
import { Context, type Effect, type Layer, type Redacted } from "effect"
import type { HostTemplate } from "./instances/HostTemplate.ts"

/** The host's own config. Nothing that a hub sends changes any of it. `docs/hosts.md` explains each. */
export interface AgentOptions {
  readonly dataDir: string
  /** The one that it has enrolled with by default. */
  readonly hub?: URL | undefined
  /** Needed once. One that has been used in this data directory is ignored. */
  readonly enrollToken?: Redacted.Redacted | undefined
  /** All that may run here. Of several with one name, the last is the latest. */
  readonly templates: ReadonlyArray<HostTemplate>
  /** Processes by default. */
  readonly orchestrator?: Layer.Layer<Orchestrator, StartupError> | undefined
  /** Of which the default orchestrator keeps one process booted. */
  readonly spareCommand?: ReadonlyArray<string> | undefined
  /** The folders, besides the data directory, in which the hub may have volumes or backups put. */
  readonly drives?: ReadonlyArray<string> | undefined
  /** Pinned in place of the hub's, when they are first given. */
  readonly signingKeys?: SigningKeys | undefined
  /** Run in restore mode. */
  readonly askRecoveryCode: Effect.Effect<string, { readonly message: string }>
  /** Called once for each code. It is stored nowhere. */
  readonly showRecoveryCode: (code: string) => Effect.Effect<void, { readonly message: string }>
  /** Replaces the recovery code at this start. */
  readonly newRecoveryCode?: boolean | undefined
  /** In restore mode, gives a project of which no backup is found an empty volume. */
  readonly allowEmpty?: boolean | undefined
  /** In restore mode, restores a project whose data drive is absent, and does not wait for the drive. */
  readonly allowRollback?: boolean | undefined
}

export class Options extends Context.Service<Options, AgentOptions>()("@roosthub/agent/Options") {}
