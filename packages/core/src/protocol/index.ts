/**
 * What the hub and a backend say to each other. `docs/templates.md` describes the exchange.
 *
 * Every runtime process loads this module, so it imports Schema alone and not the `effect` barrel.
 */
import * as Schema from "effect/Schema"
import { AuthSettings } from "./auth.ts"

export { AlarmAnswer, alarmHeader, HealthAlarms, parseAlarm } from "./alarms.ts"
export { AuthMail, AuthSettings, MailHeader, maxMailHeaderLength, OAuthClient } from "./auth.ts"
export { decodeText, migrationNames } from "./files.ts"
export { ControlPath, Header, reservedHeaderPrefix, Variable } from "./names.ts"

export const ProjectSettings = Schema.Struct({
  url: Schema.String,
  publishable_key: Schema.NonEmptyString,
  secret_key: Schema.NonEmptyString,
  jwt_secret: Schema.String.check(Schema.isMinLength(32)),
  auth: Schema.optionalKey(AuthSettings),
  /** The runtime secrets that are granted to the project. */
  secrets: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)),
})
export type ProjectSettings = typeof ProjectSettings.Type

export const ProjectSettingsHeader = Schema.StringFromBase64Url.pipe(
  Schema.decodeTo(Schema.fromJsonString(ProjectSettings)),
)

/** One line on a spare's standard input: the variables that a cold start would have had. */
export const SpareAssignment = Schema.fromJsonString(Schema.Record(Schema.String, Schema.String))

export const maxMigrationLength = 2_000_000

export const MigrationRequest = Schema.Struct({
  name: Schema.String.check(
    Schema.isPattern(/^[^\p{Cc}]{1,200}$/u, { message: "must be 1 to 200 characters, with no control characters" }),
  ),
  sql: Schema.String.check(
    Schema.isMaxLength(maxMigrationLength, { message: `must be at most ${maxMigrationLength} characters` }),
  ),
})
export type MigrationRequest = typeof MigrationRequest.Type

export const AppliedMigration = Schema.Struct({
  name: Schema.String,
  /** SHA-256 of the SQL, in hex. */
  checksum: Schema.String,
  /** ISO 8601. */
  applied_at: Schema.String,
})
export type AppliedMigration = typeof AppliedMigration.Type

export const MigrationHistory = Schema.Struct({ items: Schema.Array(AppliedMigration) })

export const TableInfo = Schema.Struct({
  name: Schema.String,
  is_view: Schema.Boolean,
  has_row_security: Schema.Boolean,
  columns: Schema.Array(Schema.Struct({ name: Schema.String, type: Schema.String, is_key: Schema.Boolean })),
})
export type TableInfo = typeof TableInfo.Type

export const TableList = Schema.Struct({ items: Schema.Array(TableInfo) })

export const GeneratedTypes = Schema.Struct({ typescript: Schema.String })

/** The code of a migration that `lite` refuses and Postgres may take. @internal */
export const needsPostgresCode = "needs_postgres"

/** One Postgres statement that reads or writes rows. It runs with no row-level security. */
export const QueryRequest = Schema.Struct({
  sql: Schema.String.check(Schema.isMaxLength(500_000, { message: "must be at most 500000 characters" })),
})
export type QueryRequest = typeof QueryRequest.Type

export const QueryResult = Schema.Struct({
  columns: Schema.Array(Schema.String),
  rows: Schema.Array(Schema.Array(Schema.Json)),
  /** The rows returned, or for a statement that writes, the rows that it changed. */
  row_count: Schema.Int,
  /** Whether rows were left out because the result was too large. */
  is_truncated: Schema.Boolean,
})
export type QueryResult = typeof QueryResult.Type

/** The body of a refused control call: 400 for bad input, 404, 409 for a conflict, 5xx for the runtime's own trouble. */
export const ControlFailure = Schema.Struct({
  code: Schema.String,
  message: Schema.String,
  fields: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)),
})
export type ControlFailure = typeof ControlFailure.Type
