import { randomUUID } from "node:crypto"
import type { DatabaseSync, SQLOutputValue } from "node:sqlite"
import type { Caller } from "../project/Caller.ts"
import { currentCause } from "../project/outbox.ts"
import { SqlStateError } from "../project/SqlStateError.ts"

// Supabase puts a user's metadata in their token and policies rely on it, but the library's tokens have none.
const claimsOf = (sqlite: DatabaseSync, { userId, claims }: Caller): string => {
  const token = JSON.stringify(claims ?? {})
  const query = `
    SELECT json_insert(?,
      '$.app_metadata', json(raw_app_meta_data), '$.user_metadata', json(raw_user_meta_data),
      '$.is_anonymous', json(iif(is_anonymous, 'true', 'false')), '$.aal', 'aal1'
    ) AS claims FROM "auth.users" WHERE id = ?`
  return String(sqlite.prepare(query).get(token, userId)?.claims ?? token)
}

const splitPart = (text: SQLOutputValue, delimiter: SQLOutputValue, position: SQLOutputValue): string | null => {
  if (text === null || delimiter === null || position === null) return null
  const index = Number(position)
  if (index === 0) throw new SqlStateError("22023", "field position must not be zero")
  const parts = delimiter === "" ? [String(text)] : String(text).split(String(delimiter))
  return parts.at(index > 0 ? index - 1 : index) ?? ""
}

const stringToArray = (text: SQLOutputValue, delimiter: SQLOutputValue): string | null => {
  if (text === null) return null
  const whole = String(text)
  if (delimiter === null) return JSON.stringify(Array.from(whole))
  return JSON.stringify(whole === "" ? [] : delimiter === "" ? [whole] : whole.split(String(delimiter)))
}

/** The state behind the SQL functions that policies, defaults and triggers call. One for each connection. */
export class Session {
  /** Absent in migrations and in the Auth API's own statements. */
  caller: Caller | undefined
  /** Whether Storage or Realtime is calling. The Data API cannot reach their tables. */
  reachesSystemTables = false
  /** The name of the write check that the running statement has switched on. */
  check: string | undefined
  /** Whether a trigger is writing its assignments to a row. */
  assigning = false
  /** How many triggers that write to tables are running. Their writes are not held to the caller's check. */
  triggerDepth = 0
  /** Whether the outbox has been written to. */
  hasEvents = false

  constructor(sqlite: DatabaseSync) {
    // To SQLite, deterministic means the same all through one statement, which lets it use an index on the result.
    const stable = { deterministic: true }
    sqlite.function("auth_uid", stable, () => this.caller?.userId ?? null)
    sqlite.function("auth_role", stable, () => this.caller?.role ?? null)
    sqlite.function("auth_jwt", stable, () => (this.caller === undefined ? null : claimsOf(sqlite, this.caller)))
    sqlite.function("realtime_topic", stable, () => this.caller?.topic ?? null)
    sqlite.function("storage_operation", stable, () => this.caller?.operation ?? null)
    sqlite.function("string_to_array", stable, stringToArray)
    sqlite.function("split_part", stable, splitPart)
    sqlite.function("roost_unreadable", stable, (value, type) => {
      if (value === null) return null
      throw new SqlStateError("22P02", `invalid input for type ${String(type)}`)
    })
    sqlite.function("roost_check", () => (this.triggerDepth === 0 ? (this.check ?? null) : null))
    sqlite.function("roost_add_trigger_depth", (step) => (this.triggerDepth += Number(step)))
    sqlite.function("roost_is_assigning", () => Number(this.assigning))
    sqlite.function("roost_set_assigning", (value) => {
      this.assigning = value === 1
      return null
    })
    sqlite.function("roost_cause", () => currentCause.getStore() ?? null)
    sqlite.function("roost_event_id", () => ((this.hasEvents = true), randomUUID()))
    sqlite.function("roost_deny", (table) => {
      throw new SqlStateError("42501", `new row violates row-level security policy for table "${String(table)}"`)
    })
  }
}
