import { between, Key, matching } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { sql } from "kysely"
import { isUuid } from "../../../project/uuid.ts"
import { invalid } from "../../faults.ts"
import { isoTime } from "../../ids.ts"
import { presentUser } from "../presented.ts"
import { expectRoom, Fields, fillPage, operation, paging } from "../Service.ts"
import {
  changeUser,
  Email,
  endSessions,
  expectFree,
  findUser,
  hashPassword,
  id,
  identityJson,
  insertUser,
  mergedMetadata,
  noTokens,
  Password,
  withDb,
} from "./rows.ts"

const metadata = { user_metadata: Schema.optionalKey(Fields), app_metadata: Schema.optionalKey(Fields) }
const Phone = Schema.NullOr(matching(/^\+?\d{4,15}$/, "must be a phone number, of digits alone"))
const forever = "9999-12-31T00:00:00.000Z"

export const accounts = {
  create: operation(
    { email: Email, password: Schema.optionalKey(Password), ...metadata },
    async (run, { password, ...user }) => {
      await expectRoom(run)
      const encrypted_password = password === undefined ? null : await hashPassword(run, password)
      return withDb(run, async (db) => findUser(db, "id", await insertUser(db, user, { encrypted_password })))
    },
  ),

  get: operation({ id }, (run, input) => withDb(run, (db) => findUser(db, "id", input.id))),

  findByEmail: operation({ email: Key }, (run, { email }) => withDb(run, (db) => findUser(db, "email", email.trim()))),

  list: operation({ search: Schema.optionalKey(Key), ...paging }, async (run, { search, cursor, limit = 100 }) => {
    if (cursor !== undefined && !isUuid(cursor)) throw invalid("cursor", "must be a page's next_cursor")
    const text = sql`lower(coalesce(email, '') || ' ' || coalesce(phone, '') || ' ' || coalesce(raw_user_meta_data ->> 'name', '')
      || ' ' || coalesce(raw_user_meta_data ->> 'full_name', ''))`
    const found = await withDb(run, (db) =>
      db
        .selectFrom("auth.users")
        .selectAll()
        .$if(cursor !== undefined, (query) => query.where("id", ">", cursor))
        .$if(search !== undefined, (query) =>
          query.where(sql<boolean>`replace(${text}, lower(${search}), '') <> ${text}`),
        )
        .orderBy("id")
        .limit(limit + 1)
        .execute(),
    )
    const { rows: items, isMore } = fillPage(
      found.values().map(presentUser),
      limit,
      (user) => JSON.stringify(user).length,
    )
    return { items, next_cursor: isMore ? items.at(-1)?.id : undefined }
  }),

  update: operation(
    { id, email: Schema.optionalKey(Email), phone: Schema.optionalKey(Phone), ...metadata },
    async (run, changes) => {
      await expectRoom(run)
      return changeUser(run, changes.id, async (user, db) => {
        const columns = {
          phone: changes.phone,
          ...mergedMetadata(user, changes),
        }
        const email = changes.email?.toLowerCase()
        if (email === undefined || email === user.email) return columns
        await expectFree(db, email)
        const identity = db
          .updateTable("auth.identities")
          .where("user_id", "=", user.id)
          .where("provider", "=", "email")
        await identity.set({ identity_data: identityJson(user.id, email) }).execute()
        return { ...columns, ...noTokens, email }
      })
    },
  ),

  delete: operation({ id }, (run, input) =>
    withDb(run, async (db) => {
      const user = await findUser(db, "id", input.id)
      if (user === undefined) return false
      await endSessions(db, user.id)
      await db.deleteFrom("auth.users").where("id", "=", user.id).execute()
      return true
    }),
  ),

  lock: operation(
    { id, seconds: Schema.optionalKey(between(1, 100 * 365 * 86_400)) },
    async (run, { id: userId, seconds }) => {
      // A project that is full can still lock out whoever has filled it.
      if ((await withDb(run, (db) => findUser(db, "id", userId)))?.is_locked === true) await expectRoom(run)
      return changeUser(run, userId, async (user, db) => {
        await endSessions(db, user.id)
        return { banned_until: seconds === undefined ? forever : isoTime(Date.now() + seconds * 1000) }
      })
    },
  ),

  unlock: operation({ id }, async (run, input) => {
    await expectRoom(run)
    return changeUser(run, input.id, () => ({ banned_until: null }))
  }),
}
