/** What a host does only with a signature, and the text that is signed. */
import { Option, Predicate, Schema } from "effect"
import { Id, intBetween, Name } from "../fields.ts"
import { Slug } from "../slug.ts"
import { SigningKeys, Word } from "./HostState.ts"

const ofVolume = { project_id: Id, name: Slug }

export const Action = Schema.Union([
  Schema.Struct({ kind: Schema.Literal("destroy_volume"), ...ofVolume }),
  Schema.Struct({ kind: Schema.Literal("restore_volume"), ...ofVolume, backup_id: Id }),
  Schema.Struct({
    kind: Schema.Literal("shrink_volume"),
    ...ofVolume,
    disk_bytes: intBetween(1, Number.MAX_SAFE_INTEGER),
  }),
  Schema.Struct({ kind: Schema.Literals(["detach_drive", "wipe_drive"]), drive_id: Word }),
  Schema.Struct({ kind: Schema.Literal("pin_keys"), ...SigningKeys.fields }),
]).annotate({ identifier: "Action" })
export type Action = typeof Action.Type

/** Keeps a signature that was made for anything else from counting here. @internal */
export const signatureNamespace = "roost-host-action"

export const SignedBlob = Schema.Struct({
  version: Schema.Literal(1),
  host_id: Id,
  /** As it was at enrollment. */
  host_name: Name,
  /** Differs for each machine that has been this host, so a new one need not know which nonces the old one has seen. */
  enrollment: Word,
  target: Action,
  nonce: Schema.String.check(Schema.isPattern(/^[\w-]{16,100}$/)),
  expires_at: Schema.String.check(Schema.isPattern(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/)),
})
export type SignedBlob = typeof SignedBlob.Type

/** JSON with sorted keys and no spaces, so that a value has one spelling. */
export const canonical = (value: object): string =>
  JSON.stringify(value, (_, each: unknown) =>
    Predicate.isObject(each) && !Array.isArray(each)
      ? Object.fromEntries(Object.entries(each).toSorted(([a], [b]) => (a < b ? -1 : 1)))
      : each,
  )

const decodeBlob = Schema.decodeOption(Schema.fromJsonString(SignedBlob))

/** Takes only the canonical spelling, so the signer and the host cannot read one text in two ways. @internal */
export const parseBlob = (text: string): SignedBlob | undefined =>
  Option.getOrUndefined(Option.filter(decodeBlob(text), (blob) => canonical(blob) === text))

const volume = ({ name, project_id }: { readonly name: string; readonly project_id: string }): string =>
  `the volume of "${name}" (${project_id})`

/** @internal */
export const describeAction = (action: Action): string => {
  switch (action.kind) {
    case "destroy_volume":
      return `Destroy ${volume(action)}, and its backups`
    case "restore_volume":
      return `Replace ${volume(action)} by the backup ${action.backup_id}`
    case "shrink_volume":
      return `Shrink ${volume(action)} to ${action.disk_bytes} bytes`
    case "detach_drive":
      return `Stop using the drive ${action.drive_id}, with the volumes and backups that are on it`
    case "wipe_drive":
      return `Erase the volumes and backups on the drive ${action.drive_id}`
    case "pin_keys": {
      const keys = (["daily", "recovery"] as const).flatMap((name) =>
        action[name] === null ? [] : `the ${name} key ${action[name]}`,
      )
      return `Pin ${keys.join(" and ")}`
    }
  }
}
