/** Users and files as a script sees them, from the rows of either engine. */
import * as Schema from "effect/Schema"
import { metadataText, stored } from "../../storage/rows.ts"
import { isoTime } from "../ids.ts"
import type { StoredFile, User } from "../sdk.ts"
import { isTooDeep } from "./Service.ts"

const Text = Schema.NullOr(Schema.String)

const timeOf = (text: string | null): string | undefined => {
  const millis = Date.parse(text ?? "")
  return Number.isNaN(millis) ? undefined : isoTime(millis)
}

const decodeUser = Schema.decodeUnknownSync(
  Schema.Struct({
    id: Schema.String,
    email: Text,
    phone: Text,
    email_confirmed_at: Text,
    banned_until: Text,
    last_sign_in_at: Text,
    created_at: Text,
    updated_at: Text,
    raw_user_meta_data: stored(Schema.Unknown),
    raw_app_meta_data: stored(Schema.Unknown),
  }),
)

/** A client can nest its metadata deeper than anything here could read. */
const fieldsOf = (json: unknown): Record<string, unknown> =>
  typeof json === "object" && !Array.isArray(json) && !isTooDeep(json) ? { ...json } : {}

export const namesIn = (list: unknown): Array<string> =>
  Array.isArray(list) ? list.filter((name) => typeof name === "string") : []

export const presentUser = (row: unknown): User => {
  const user = decodeUser(row)
  const app_metadata = fieldsOf(user.raw_app_meta_data)
  // Postgres can say `infinity`, which is no date.
  const is_locked = user.banned_until !== null && !(Date.parse(user.banned_until) <= Date.now())
  return {
    id: user.id,
    email: user.email ?? undefined,
    phone: user.phone ?? undefined,
    is_confirmed: user.email_confirmed_at !== null,
    is_locked,
    locked_until: is_locked ? timeOf(user.banned_until) : undefined,
    roles: namesIn(app_metadata["roles"]),
    user_metadata: fieldsOf(user.raw_user_meta_data),
    app_metadata,
    last_sign_in_at: timeOf(user.last_sign_in_at),
    created_at: timeOf(user.created_at),
    updated_at: timeOf(user.updated_at),
  }
}

const decodeFile = Schema.decodeUnknownSync(
  Schema.Struct({
    bucket_id: Schema.String,
    name: Schema.String,
    owner_id: Text,
    updated_at: Text,
    metadata: stored(Schema.Json),
  }),
)

export const presentFile = (row: unknown): StoredFile => {
  const file = decodeFile(row)
  return {
    bucket: file.bucket_id,
    name: file.name,
    size: Number(metadataText(file, "size") ?? 0),
    content_type: metadataText(file, "mimetype"),
    etag: metadataText(file, "eTag"),
    owner_id: file.owner_id ?? undefined,
    updated_at: timeOf(file.updated_at),
  }
}
