/** What the host has taken on and done. It goes by this, and not by what its hub says is so. */
import {
  Delivered,
  emptyState,
  type InstanceIntent,
  noKeys,
  Outcome,
  VolumeReport,
} from "@roosthub/core/internal/agent"
import { HostState, SigningKeys } from "@roosthub/core/model"
import { Context, Effect, Layer, Record, Schema, Struct } from "effect"
import { join } from "node:path"
import { Options } from "./AgentOptions.ts"
import { storedJson } from "./storedJson.ts"

export const LocalVolume = Schema.Struct({
  ...Struct.pick(VolumeReport.fields, ["drive_id", "created_at", "restore_test"]),
  /**
   * `new` is yet to be made, and `lost` yet to be found or brought back. `filling` is on its way back from a backup, and
   * `committing` has a backup staged that is to replace its data.
   */
  phase: Schema.Literals(["new", "lost", "filling", "committing", "ready"]),
  /** Changes whenever something may have written to it. */
  use: Schema.String,
  /** By backup store. `stamp` is the volume's when the store was last found to have all of it, or `null` if it needs a whole copy now. */
  copies: Schema.Record(
    Schema.String,
    Schema.Struct({
      at: Schema.DateTimeUtc,
      stamp: Schema.NullOr(Schema.String),
      backups: VolumeReport.fields.backups,
    }),
  ),
})
export type LocalVolume = typeof LocalVolume.Type

const State = Schema.Struct({
  version: Schema.Literal(1),
  applied: HostState,
  generation: Schema.Int,
  /** `restore` until the backup stores' listing has been read. */
  mode: Schema.Literals(["unpinned", "restore", "running"]),
  volumes: Schema.Record(Schema.String, LocalVolume),
  report_keys: Schema.Record(Schema.String, Schema.String),
  /** The last of the hub's that has been met. */
  backup_request: Schema.NullOr(Schema.Int),
  /** The keys that the host's own config last had. */
  own_keys: SigningKeys,
  /** Those of the signatures that have been used, with their expiry. */
  nonces: Schema.Record(Schema.String, Schema.String),
  /** The action that is being carried out, by which a restart knows that it was cut off. */
  acting_on: Schema.NullOr(Delivered.fields.id),
  /** The volume of a restore test, which is on the drive of the project `beside`. */
  scratch: Schema.NullOr(Schema.Struct({ project_id: Schema.String, beside: Schema.String })),
  /** What the hub has yet to hear. */
  outcomes: Schema.Array(Outcome),
})
export type State = typeof State.Type

const initial: State = {
  version: 1,
  applied: emptyState,
  generation: 0,
  mode: "unpinned",
  volumes: {},
  report_keys: {},
  backup_request: null,
  own_keys: noKeys,
  nonces: {},
  acting_on: null,
  scratch: null,
  outcomes: [],
}

const make = Effect.gen(function* () {
  const { get, update } = yield* storedJson(join((yield* Options).dataDir, "state.json"), State, initial)
  return {
    get,
    update,
    set: (changes: Partial<State>) => update((now) => ({ ...now, ...changes })),
    apply: (change: (applied: HostState) => Partial<HostState>) =>
      update((now) => ({ ...now, applied: { ...now.applied, ...change(now.applied) } })),
    intentOf: (projectId: string): InstanceIntent | undefined =>
      get().applied.instances.find(({ project_id }) => project_id === projectId),
    changeVolume: (projectId: string, change: (volume: LocalVolume) => Partial<LocalVolume>) =>
      update((now) => ({
        ...now,
        volumes: Record.map(now.volumes, (volume, id) =>
          id === projectId ? { ...volume, ...change(volume) } : volume,
        ),
      })),
  }
})

export class LocalState extends Context.Service<LocalState, Effect.Success<typeof make>>()(
  "@roosthub/agent/LocalState",
) {
  static readonly layer = Layer.effect(LocalState, make)
}
