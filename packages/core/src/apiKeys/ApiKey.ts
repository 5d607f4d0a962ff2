import { Schema } from "effect"
import { Scope } from "../access/roles.ts"
import { Id, Name } from "../fields.ts"
import { ProjectId } from "../projects/Project.ts"

export const ApiKeyId = Id.pipe(Schema.brand("ApiKeyId"))
export type ApiKeyId = typeof ApiKeyId.Type

/** @internal */
export const apiKeyPrefix = "roost_key_"
export const maxKeysPerUser = 100

/** A user's key for the hub's API. */
export const ApiKey = Schema.Struct({
  id: ApiKeyId,
  name: Schema.String,
  /** The token's first characters, to recognize it by. */
  prefix: Schema.String,
  scopes: Schema.Array(Scope),
  project_id: Schema.NullOr(ProjectId),
  expires_at: Schema.NullOr(Schema.DateTimeUtc),
  last_used_at: Schema.NullOr(Schema.DateTimeUtc),
  created_at: Schema.DateTimeUtc,
}).annotate({ identifier: "ApiKey" })
export type ApiKey = typeof ApiKey.Type

export const IssuedApiKey = Schema.Struct({ ...ApiKey.fields, token: Schema.String }).annotate({
  identifier: "IssuedApiKey",
})
export type IssuedApiKey = typeof IssuedApiKey.Type

export const NewApiKey = Schema.Struct({
  name: Name,
  scopes: Schema.Array(Scope).check(
    Schema.isBetweenLength(1, Scope.literals.length, { message: "must name at least one scope, each once" }),
  ),
  project_id: Schema.optionalKey(ProjectId),
  expires_at: Schema.optionalKey(Schema.DateTimeUtc),
})
export type NewApiKey = typeof NewApiKey.Type
