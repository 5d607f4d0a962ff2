/** What a host is to have, and what it has taken on. */
import { Schema, SchemaTransformation } from "effect"
import { Id, intBetween } from "../fields.ts"
import { isSchedule } from "../hub/schedule.ts"
import { Limits } from "../quotas/Quota.ts"
import { Slug } from "../slug.ts"

export const maxInstancesOnHost = 200
export const maxDrives = 32

export const atMost = (count: number) => Schema.isMaxLength(count, { message: `must have at most ${count} entries` })

/** Either side shows the other's words to people, so they have no character that could steer a terminal. */
export const Word = Schema.String.check(
  Schema.isPattern(/^[\w][\w.:+-]{0,99}$/, { message: "must be 1 to 100 letters, digits and . : + - _" }),
)

export const DriveClass = Schema.Literals(["fast", "slow"])

export const CronSchedule = Schema.String.check(
  Schema.makeFilter((text) => isSchedule(text) || "must be five or six cron fields in UTC, or off"),
)

const keyLine =
  /^((?:ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp\d{3}|sk-[a-z0-9-]+@openssh\.com)) +([A-Za-z0-9+/]{40,3000}={0,2})(?: .*)?$/

/** A line of a `.pub` file. It decodes to the type and the key, without the comment. */
export const PublicKey = Schema.String.pipe(
  Schema.decode(
    SchemaTransformation.transform({ decode: (text) => text.trim().replace(keyLine, "$1 $2"), encode: (text) => text }),
  ),
).check(Schema.isPattern(keyLine, { message: "must be an OpenSSH public key, as in a .pub file" }))

export const SigningKeys = Schema.Struct({
  daily: Schema.NullOr(PublicKey),
  recovery: Schema.NullOr(PublicKey),
}).annotate({
  identifier: "SigningKeys",
})
export type SigningKeys = typeof SigningKeys.Type

export const noKeys: SigningKeys = { daily: null, recovery: null }

/** What an operator sets for one instance. `null` is the host's latest version, the project's quota, no cap and any drive. */
export const InstanceSettings = Schema.Struct({
  version: Schema.NullOr(Word),
  cpu_cores: Limits.fields.cpu_cores,
  memory_bytes: Limits.fields.memory_bytes,
  disk_bytes: Schema.NullOr(intBetween(1_000_000, Number.MAX_SAFE_INTEGER)),
  /** Of the drive that its volume is made on. */
  storage_class: Schema.NullOr(DriveClass),
})

export const InstanceIntent = Schema.Struct({
  project_id: Id,
  instance_id: Id,
  /** The project's slug. A host keeps the first that it was told, so that a hub cannot pass one project off as another. */
  name: Slug,
  template: Slug,
  ...InstanceSettings.fields,
})
export type InstanceIntent = typeof InstanceIntent.Type

export const DrivePolicy = Schema.Struct({
  drive_id: Word,
  role: Schema.Literals(["data", "backups"]),
  class: DriveClass,
  /** Of the projects on a `data` drive, or of the copies to a `backups` drive. `null` is the host's. */
  backup_schedule: Schema.NullOr(CronSchedule),
}).annotate({ identifier: "DrivePolicy" })
export type DrivePolicy = typeof DrivePolicy.Type

export const Storage = Schema.Array(DrivePolicy).check(
  atMost(maxDrives),
  Schema.makeFilter(
    (all) => new Set(all.map(({ drive_id }) => drive_id)).size === all.length || "must name each drive once",
  ),
)

export const HostState = Schema.Struct({
  // Twice the limit, since dropped projects stay until someone signs for them.
  instances: Schema.Array(InstanceIntent).check(atMost(2 * maxInstancesOnHost)),
  storage: Storage,
  backup_schedule: CronSchedule,
  /** In a desired state, `null` leaves a key as it is. */
  signing_keys: SigningKeys,
}).annotate({ identifier: "HostState" })
export type HostState = typeof HostState.Type

export const emptyState: HostState = { instances: [], storage: [], backup_schedule: "0 3 * * *", signing_keys: noKeys }

/** When a project whose volume is on a drive is backed up to the hub's blob store. */
export const scheduleOn = ({ storage, backup_schedule }: HostState, driveId: string | null): string =>
  storage.find(({ drive_id, role }) => drive_id === driveId && role === "data")?.backup_schedule ?? backup_schedule

export const hasAnyKey = ({ daily, recovery }: SigningKeys): boolean => daily !== null || recovery !== null
