/** How a change to a user or a file reaches triggers: by a row that the same transaction writes to `roost.outbox`. */
import { AsyncLocalStorage } from "node:async_hooks"

export const outboxSources = ["users", "files"] as const
export type OutboxSource = (typeof outboxSources)[number]

/**
 * What an event has of each table's rows. The Postgres image names the same columns. JSON is kept as its text, and that
 * of over 64 KiB as its length, so a row is flat and small whatever a client has written.
 */
export const watchedTables = {
  users: {
    name: "auth.users",
    plain: [
      "id",
      "email",
      "phone",
      "email_confirmed_at",
      "banned_until",
      "last_sign_in_at",
      "created_at",
      "updated_at",
    ],
    json: ["raw_user_meta_data", "raw_app_meta_data"],
  },
  files: {
    name: "storage.objects",
    plain: ["bucket_id", "name", "owner_id", "version", "created_at", "updated_at"],
    json: ["metadata"],
  },
} as const

/** The run whose call is being served, as JSON. It is kept with an event, so that a chain of them can be counted. */
export const currentCause: AsyncLocalStorage<string> = new AsyncLocalStorage()
