import { Schema, SchemaTransformation } from "effect"
import { PlatformRole } from "../access/roles.ts"
import { Id, Name } from "../fields.ts"

export const UserId = Id.pipe(Schema.brand("UserId"))
export type UserId = typeof UserId.Type

/** Decodes to lower case with no surrounding spaces, which is how addresses are stored and compared. */
export const Email = Schema.String.pipe(
  Schema.decode(SchemaTransformation.trim()),
  Schema.decode(SchemaTransformation.toLowerCase()),
).check(
  Schema.isMaxLength(254, { message: "must be at most 254 characters" }),
  Schema.isPattern(/^[^\s@\p{C}]+@[^\s@\p{C}]+$/u, { message: "must be an email address" }),
)

/** Ends the address of someone whose identity provider has given none that can be used. No mail reaches it. */
export const standInDomain = "@outside.invalid"

const maxPasswordLength = 1024

export const NewPassword = Schema.String.check(
  Schema.isBetweenLength(8, maxPasswordLength, { message: `must be 8 to ${maxPasswordLength} characters` }),
)

const GivenPassword = Schema.String.check(
  Schema.isMaxLength(maxPasswordLength, { message: `must be at most ${maxPasswordLength} characters` }),
)

export const User = Schema.Struct({
  id: UserId,
  email: Schema.String,
  name: Schema.NullOr(Schema.String),
  role: PlatformRole,
  is_active: Schema.Boolean,
  /** `false` while the address is only an admin's word, or stands in for one that a provider has not given. */
  is_verified: Schema.Boolean,
  /** The address that the user has asked to change to. It counts for nothing until its mailed link is used. */
  pending_email: Schema.NullOr(Schema.String),
  created_at: Schema.DateTimeUtc,
}).annotate({ identifier: "User" })
export type User = typeof User.Type

export const NewUser = Schema.Struct({ email: Email, password: NewPassword, name: Schema.optionalKey(Name) })
export type NewUser = typeof NewUser.Type

/** A user whom an admin makes. With no password, they sign in by mail or through a provider. */
export const ManagedUser = Schema.Struct({
  ...NewUser.fields,
  password: Schema.optionalKey(NewPassword),
  role: Schema.optionalKey(PlatformRole),
})
export type ManagedUser = typeof ManagedUser.Type

export const ManagedUserChanges = Schema.Struct({
  name: Schema.optionalKey(Schema.NullOr(Name)),
  role: Schema.optionalKey(PlatformRole),
  is_active: Schema.optionalKey(Schema.Boolean),
})
export type ManagedUserChanges = typeof ManagedUserChanges.Type

export const UserChanges = Schema.Struct({
  name: Schema.optionalKey(Schema.NullOr(Name)),
  email: Schema.optionalKey(Email),
  password: Schema.optionalKey(NewPassword),
  /** Needed to change the address or the password. */
  current_password: Schema.optionalKey(GivenPassword),
})
export type UserChanges = typeof UserChanges.Type

export const Credentials = Schema.Struct({ email: Email, password: GivenPassword })
export type Credentials = typeof Credentials.Type

export const Session = Schema.Struct({ token: Schema.String, expires_at: Schema.DateTimeUtc, user: User }).annotate({
  identifier: "Session",
})
export type Session = typeof Session.Type
