import { Schema, Struct } from "effect"
import { Id, Name } from "../fields.ts"
import { OrgId } from "../orgs/Org.ts"
import { Action } from "./Action.ts"
import { HostChange } from "./changes.ts"
import {
  atMost,
  CronSchedule,
  HostState,
  InstanceSettings,
  maxInstancesOnHost,
  SigningKeys,
  Storage,
  Word,
} from "./HostState.ts"
import { HostReport, InstanceReport } from "./Report.ts"

export const HostId = Id.pipe(Schema.brand("HostId"))
export type HostId = typeof HostId.Type

export const HostStatus = Schema.Literals(["pending", "ok", "stale", "down"])
export type HostStatus = typeof HostStatus.Type

export const Locale = Schema.String.check(
  Schema.isPattern(/^[a-z]{2,3}(?:-[A-Za-z0-9]{2,8}){0,2}$/, {
    message: "must be a language tag, such as de or pt-BR",
  }),
)

const regionNames = (): Intl.DisplayNames => new Intl.DisplayNames("en", { type: "region", fallback: "none" })

/** A code that has been replaced, as UK has by GB, would match no visitor. */
const isCountry = (code: string): boolean =>
  /^[A-Z]{2}$/.test(code) &&
  new Intl.Locale(`en-${code}`).region === code &&
  !["EU", "EZ", "UN", "ZZ"].includes(code) &&
  regionNames().of(code) !== undefined

export const Countries = Schema.Array(
  Schema.String.check(
    Schema.makeFilter((code) => isCountry(code) || "must be a country's code in capitals, such as GB"),
  ),
).check(Schema.isBetweenLength(1, 250, { message: "must have 1 to 250 countries, or be null for all" }))

export const Geo = Schema.Struct({
  /** `null` lets every country in. */
  allowed_countries: Schema.NullOr(Schema.Array(Schema.String)),
  /** `lifted` by an operator, until the countries are set again. */
  status: Schema.Literals(["off", "pending", "applied", "failed", "lifted"]),
  error: Schema.NullOr(Schema.String),
}).annotate({ identifier: "Geo" })

export const ListedHost = Schema.Struct({
  id: HostId,
  org_id: OrgId,
  name: Schema.String,
  /** Of its customer's notices. */
  locale: Schema.String,
  status: HostStatus,
  /** Its desired state's, and the last that it has reached. */
  generation: Schema.Int,
  reached_generation: Schema.Int,
  /** Whether a machine has a key that works. */
  is_enrolled: Schema.Boolean,
  reported_at: Schema.NullOr(Schema.DateTimeUtc),
  backup_deadline: Schema.NullOr(Schema.DateTimeUtc),
  geo: Geo,
  created_at: Schema.DateTimeUtc,
}).annotate({ identifier: "ListedHost" })
export type ListedHost = typeof ListedHost.Type

export const Host = Schema.Struct({
  ...ListedHost.fields,
  desired: HostState,
  report: Schema.NullOr(HostReport),
  /** What it has yet to do, by its last report. */
  drift: Schema.Array(HostChange),
  /** Each instance's latest. */
  instance_reports: Schema.Array(
    Schema.Struct({ project_id: Id, reported_at: Schema.DateTimeUtc, ...InstanceReport.fields }),
  ),
  /** The projects whose instances may not report. */
  revoked_instance_keys: Schema.Array(Id),
}).annotate({ identifier: "Host" })
export type Host = typeof Host.Type

/** The token is shown this once. It is for restore mode if a machine has been this host before. */
export const InvitedHost = Schema.Struct({
  ...ListedHost.fields,
  enroll_token: Schema.String,
  enroll_expires_at: Schema.DateTimeUtc,
}).annotate({ identifier: "InvitedHost" })
export type InvitedHost = typeof InvitedHost.Type

export const NewHost = Schema.Struct({ org_id: OrgId, name: Name, locale: Schema.optionalKey(Locale) })
export type NewHost = typeof NewHost.Type

export const HostChanges = Schema.Struct({ locale: Locale })

export const SigningKeyChanges = SigningKeys.mapFields(Struct.map(Schema.optionalKey))

export const InstanceChanges = InstanceSettings.mapFields(Struct.map(Schema.optionalKey))

/** `storage` replaces the whole list. With `generation`, the edit is refused if the state has changed since. */
export const StateEdit = Schema.Struct({
  generation: Schema.optionalKey(Schema.Int),
  instances: Schema.optionalKey(
    Schema.Array(Schema.Struct({ project_id: Id, ...InstanceChanges.fields })).check(atMost(maxInstancesOnHost)),
  ),
  storage: Schema.optionalKey(Storage),
  backup_schedule: Schema.optionalKey(CronSchedule),
  signing_keys: Schema.optionalKey(SigningKeyChanges),
})
export type StateEdit = typeof StateEdit.Type

export const StateDiff = Schema.Struct({ generation: Schema.Int, changes: Schema.Array(HostChange) }).annotate({
  identifier: "StateDiff",
})
export type StateDiff = typeof StateDiff.Type

export const PastReport = Schema.Struct({
  id: Id,
  reported_at: Schema.DateTimeUtc,
  report: Schema.Union([HostReport, InstanceReport]),
})

export const SignatureId = Id.pipe(Schema.brand("SignatureId"))
export type SignatureId = typeof SignatureId.Type

export const SignatureStatus = Schema.Literals([
  "pending_signature",
  "signed",
  "delivered",
  "executed",
  "failed",
  "expired",
  "rejected",
])
export type SignatureStatus = typeof SignatureStatus.Type

export const SignatureRequest = Schema.Struct({
  id: SignatureId,
  host_id: HostId,
  status: SignatureStatus,
  target: Action,
  description: Schema.String,
  /** The very text to sign. A signer reads what it will do from this, and not from the fields beside it. */
  blob: Schema.String,
  /** Why it failed or was rejected. */
  message: Schema.NullOr(Schema.String),
  created_at: Schema.DateTimeUtc,
  expires_at: Schema.DateTimeUtc,
}).annotate({ identifier: "SignatureRequest" })
export type SignatureRequest = typeof SignatureRequest.Type

/** `drift` asks again for the destructive changes that were declined or have failed. */
export const NewSignatureRequest = Schema.Union([
  Schema.Struct({ kind: Schema.Literal("restore_volume"), project_id: Id, backup_id: Id }),
  Schema.Struct({ kind: Schema.Literal("wipe_drive"), drive_id: Word }),
  Schema.Struct({ kind: Schema.Literal("drift") }),
])
export type NewSignatureRequest = typeof NewSignatureRequest.Type

export const GivenSignature = Schema.Struct({
  signature: Schema.String.check(
    Schema.isMaxLength(10_000, { message: "must be at most 10000 characters" }),
    Schema.isPattern(/^\s*-----BEGIN SSH SIGNATURE-----[\sA-Za-z0-9+/=]+-----END SSH SIGNATURE-----\s*$/, {
      message: "must be what ssh-keygen -Y sign writes",
    }),
  ),
})
