/** What hosts and instances say of themselves. The hub mirrors it, and bounds it, since the sender is not its own. */
import { Schema } from "effect"
import { Id, intBetween } from "../fields.ts"
import { Slug } from "../slug.ts"
import { atMost, HostState, maxDrives, maxInstancesOnHost, Word } from "./HostState.ts"

export const maxMessageLength = 500
export const maxListedBackups = 64

const Message = Schema.String.check(Schema.isMaxLength(maxMessageLength, { message: "must be at most 500 characters" }))
const Count = intBetween(0, Number.MAX_SAFE_INTEGER)
const Space = Schema.Struct({ total_bytes: Count, free_bytes: Count })
const Time = Schema.DateTimeUtc.check(
  Schema.makeFilter(({ epochMilliseconds: at }) => (at >= 0 && at < Date.UTC(9000, 0)) || "must be a time of this age"),
)

export const VolumeReport = Schema.Struct({
  project_id: Id,
  status: Schema.Literals(["running", "stopped", "missing"]),
  /** `null` for the orchestrator's own storage. */
  drive_id: Schema.NullOr(Word),
  bytes: Schema.NullOr(Count),
  created_at: Time,
  /** When the hub's blob store was last found to have all of its data. */
  last_backup_at: Schema.NullOr(Time),
  /** The same for each drive that has had a copy. */
  last_copies: Schema.Array(Schema.Struct({ drive_id: Word, at: Time })).check(atMost(maxDrives)),
  backup_error: Schema.NullOr(Message),
  backups: Schema.Array(Schema.Struct({ id: Id, kind: Word, store: Word, created_at: Time })).check(
    atMost(maxListedBackups),
  ),
  restore_test: Schema.NullOr(Schema.Struct({ at: Time, error: Schema.NullOr(Message) })),
})
export type VolumeReport = typeof VolumeReport.Type

export const HostReport = Schema.Struct({
  /** The last generation of which nothing was left to do. */
  generation: Count,
  applied: HostState,
  /** What keeps it from its desired state, apart from signatures. */
  problems: Schema.Array(Message).check(atMost(50)),
  versions: Schema.Struct({ agent: Word, protocol: Count, orchestrator: Word }),
  /** Those that its own config allows. */
  templates: Schema.Array(Schema.Struct({ name: Slug, version: Word })).check(atMost(100)),
  cpu: Schema.Struct({ cores: Count, load: Schema.Finite }),
  memory: Space,
  disk: Space,
  instances: Schema.Array(VolumeReport).check(atMost(2 * maxInstancesOnHost)),
  drives: Schema.Array(Schema.Struct({ id: Word, path: Message, ...Space.fields })).check(atMost(maxDrives)),
  tunnel: Schema.Struct({ is_up: Schema.Boolean, since: Time, connections: Count }),
}).annotate({ identifier: "HostReport" })
export type HostReport = typeof HostReport.Type

export const Outcome = Schema.Struct({
  id: Id,
  status: Schema.Literals(["executed", "failed", "expired", "rejected"]),
  message: Schema.NullOr(Message),
})
export type Outcome = typeof Outcome.Type

export const InstanceReport = Schema.Struct({
  apps: Schema.Array(
    Schema.Struct({
      name: Word,
      version: Schema.optionalKey(Word),
      health: Schema.Literals(["healthy", "degraded", "down"]),
      message: Schema.optionalKey(Message),
    }),
  ).check(atMost(100)),
}).annotate({ identifier: "InstanceReport" })
export type InstanceReport = typeof InstanceReport.Type
