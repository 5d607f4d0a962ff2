/** Tells benign changes from destructive ones. The hub uses it to show them, and the agent to decide for itself. */
import { Schema, Struct } from "effect"
import { Action, describeAction } from "./Action.ts"
import { type DrivePolicy, type HostState, type InstanceIntent, InstanceSettings } from "./HostState.ts"

export const HostChange = Schema.Struct({
  description: Schema.String,
  class: Schema.Literals(["benign", "destructive"]),
  /** What has to be signed for a destructive one. */
  action: Schema.NullOr(Action),
}).annotate({ identifier: "HostChange" })
export type HostChange = typeof HostChange.Type

const benign = (description: string): HostChange => ({ description, class: "benign", action: null })
const destructive = (action: Action): HostChange => ({
  description: describeAction(action),
  class: "destructive",
  action,
})

const isShrunk = (from: InstanceIntent, to: InstanceIntent): boolean =>
  (to.disk_bytes ?? Infinity) < (from.disk_bytes ?? Infinity)

const differences = <A>(
  subject: string,
  from: A,
  to: A,
  names: ReadonlyArray<keyof A & string>,
): ReadonlyArray<HostChange> =>
  names
    .filter((name) => from[name] !== to[name])
    .map((name) =>
      benign(`Change ${name} of ${subject} from ${String(from[name] ?? "none")} to ${String(to[name] ?? "none")}`),
    )

const instanceIn = ({ instances }: HostState, { project_id }: InstanceIntent): InstanceIntent | undefined =>
  instances.find((it) => it.project_id === project_id)

const driveIn = ({ storage }: HostState, { drive_id }: DrivePolicy): DrivePolicy | undefined =>
  storage.find((it) => it.drive_id === drive_id)

const ofInstance = (from: InstanceIntent, to: InstanceIntent | undefined): ReadonlyArray<HostChange> => {
  const volume = Struct.pick(from, ["project_id", "name"])
  if (to === undefined) return [destructive({ kind: "destroy_volume", ...volume })]
  const names = Struct.keys(InstanceSettings.fields)
  if (to.disk_bytes === null || !isShrunk(from, to)) return differences(`"${to.name}"`, from, to, names)
  return [
    ...differences(`"${to.name}"`, from, { ...to, disk_bytes: from.disk_bytes }, names),
    destructive({ kind: "shrink_volume", ...volume, disk_bytes: to.disk_bytes }),
  ]
}

/** A drive that gets another role leaves the one that it had. */
const ofDrive = (from: DrivePolicy, to: DrivePolicy | undefined): ReadonlyArray<HostChange> =>
  to?.role === from.role
    ? differences(`the drive ${from.drive_id}`, from, to, ["class", "backup_schedule"])
    : [destructive({ kind: "detach_drive", drive_id: from.drive_id })]

export const changesBetween = (from: HostState, to: HostState): ReadonlyArray<HostChange> => {
  const newKey = (name: "daily" | "recovery"): string | null =>
    to.signing_keys[name] === from.signing_keys[name] ? null : to.signing_keys[name]
  const keys = { daily: newKey("daily"), recovery: newKey("recovery") }
  return [
    ...to.instances
      .filter((it) => !instanceIn(from, it))
      .map(({ name, template }) => benign(`Add "${name}", on ${template}`)),
    ...from.instances.flatMap((it) => ofInstance(it, instanceIn(to, it))),
    ...to.storage
      .filter((it) => !driveIn(from, it))
      .map(({ drive_id, role }) => benign(`Use the drive ${drive_id} for ${role}`)),
    ...from.storage.flatMap((it) => ofDrive(it, driveIn(to, it))),
    ...differences("the host", from, to, ["backup_schedule"]),
    ...((keys.daily ?? keys.recovery) === null ? [] : [destructive({ kind: "pin_keys", ...keys })]),
  ]
}

/** `from`, with all of `to` that destroys nothing. A volume keeps its template, since another could spoil its data. */
export const withBenignChanges = (from: HostState, to: HostState): HostState => ({
  instances: [
    ...from.instances.map((known) => {
      const wanted = instanceIn(to, known) ?? known
      const { disk_bytes } = isShrunk(known, wanted) ? known : wanted
      return { ...wanted, name: known.name, template: known.template, disk_bytes }
    }),
    ...to.instances.filter((it) => !instanceIn(from, it) && instanceIn(to, it) === it),
  ],
  storage: [
    ...from.storage.map((known) => {
      const wanted = driveIn(to, known)
      return wanted?.role === known.role ? wanted : known
    }),
    ...to.storage.filter((it) => !driveIn(from, it)),
  ],
  backup_schedule: to.backup_schedule,
  signing_keys: from.signing_keys,
})
