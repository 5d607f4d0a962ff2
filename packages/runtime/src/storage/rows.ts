/** The rows of Storage's tables, from either engine. SQLite gives JSON and lists as text, and booleans as numbers. */
import * as Schema from "effect/Schema"
import { isUuid } from "../project/uuid.ts"

const Text = Schema.NullOr(Schema.String)
export const stored = <A extends Schema.Top>(schema: A) =>
  Schema.NullOr(Schema.Union([Schema.fromJsonString(schema), schema]))

const BucketRow = Schema.Struct({
  id: Schema.String,
  name: Schema.String,
  owner: Text,
  public: Schema.NullOr(Schema.Union([Schema.Boolean, Schema.BooleanFromBit])),
  file_size_limit: Schema.NullOr(Schema.Finite),
  allowed_mime_types: stored(Schema.Array(Schema.String)),
  created_at: Text,
  updated_at: Text,
})
export type BucketRow = typeof BucketRow.Type
export const decodeBucket: (row: unknown) => BucketRow = Schema.decodeUnknownSync(BucketRow)

const ObjectRow = Schema.Struct({
  id: Schema.String,
  bucket_id: Schema.String,
  name: Schema.String,
  owner: Text,
  owner_id: Text,
  version: Text,
  created_at: Text,
  updated_at: Text,
  last_accessed_at: Text,
  metadata: stored(Schema.Json),
  user_metadata: stored(Schema.Json),
})
export type ObjectRow = typeof ObjectRow.Type
export const decodeObject: (row: unknown) => ObjectRow = Schema.decodeUnknownSync(ObjectRow)

/** What an upload says of its bytes. */
export interface Traits {
  readonly mimetype: string
  readonly cacheControl: string
  readonly contentEncoding?: string | undefined
}

/** SQL can put anything in a row's metadata, so only what could be a header is read. */
export const metadataText = ({ metadata }: Pick<ObjectRow, "metadata">, name: string): string | undefined => {
  const value: unknown = typeof metadata === "object" && metadata !== null ? Reflect.get(metadata, name) : undefined
  return (typeof value === "string" || typeof value === "number") && /^[ -~]{1,300}$/.test(String(value))
    ? String(value)
    : undefined
}

export const traitsOf = (object: ObjectRow): Traits => ({
  mimetype: metadataText(object, "mimetype") ?? "application/octet-stream",
  cacheControl: metadataText(object, "cacheControl") ?? "no-cache",
  contentEncoding: metadataText(object, "contentEncoding"),
})

/** Who a new row belongs to. `owner` is the older column, and takes only a UUID. */
export const ownedBy = (userId: string | null): { owner: string | null; owner_id: string | null } => ({
  owner: isUuid(userId) ? userId : null,
  owner_id: userId,
})
