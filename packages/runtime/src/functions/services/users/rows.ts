/** The statements on Auth's tables, which its API in the library has no calls for. */
import { Address } from "@roosthub/core/internal/protocol/functions"
import { hash } from "bcryptjs"
import * as Schema from "effect/Schema"
import type { Kysely } from "kysely"
import { randomUUID } from "node:crypto"
import type { OwnTables } from "../../../project/Engine.ts"
import { isUuid } from "../../../project/uuid.ts"
import { conflict } from "../../faults.ts"
import { isoTime } from "../../ids.ts"
import type { Run } from "../../runs/Run.ts"
import type { User } from "../../sdk.ts"
import { presentUser } from "../presented.ts"
import { boundedJson } from "../Service.ts"

export type Db = Kysely<OwnTables>
export type Columns = Readonly<Record<string, unknown>>

export const id = Schema.String
export const Email = Schema.Trim.pipe(Schema.decodeTo(Address))
/** Bcrypt reads no further. */
export const Password = Schema.String.check(
  Schema.makeFilter(
    (text) => (text.length >= 6 && Buffer.byteLength(text) <= 72) || "must be 6 characters to 72 bytes",
  ),
)

export const withDb = <A>({ functions }: Run, work: (db: Db) => Promise<A>): Promise<A> =>
  functions.project.engine.administer(work)

/** One at a time for each project, since it is slow by design. */
export const hashPassword = (run: Run, password: string): Promise<string> =>
  run.functions.pacer.take(() => (run.ended.throwIfAborted(), hash(password, 10)))

export const metadataJson = (fields: object): string => boundedJson("A user's metadata", fields, 64)

/** As Supabase merges it: `null` removes a field. */
export const mergedMetadata = (user: User, changes: Omit<NewUser, "email">): Columns => {
  const merged = (kind: keyof typeof changes): string | undefined =>
    changes[kind] &&
    metadataJson(
      Object.fromEntries(Object.entries({ ...user[kind], ...changes[kind] }).filter(([, value]) => value !== null)),
    )
  return { raw_user_meta_data: merged("user_metadata"), raw_app_meta_data: merged("app_metadata") }
}

export const findRow = async (db: Db, column: "id" | "email", value: string): Promise<Columns | undefined> =>
  column === "id" && !isUuid(value)
    ? undefined
    : db.selectFrom("auth.users").selectAll().where(column, "=", value.toLowerCase()).executeTakeFirst()

export const findUser = async (db: Db, column: "id" | "email", value: string): Promise<User | undefined> => {
  const row = await findRow(db, column, value)
  return row && presentUser(row)
}

export const setColumns = async (db: Db, userId: string, columns: Columns): Promise<void> => {
  await db
    .updateTable("auth.users")
    .set({ ...columns, updated_at: isoTime(Date.now()) })
    .where("id", "=", userId)
    .execute()
}

/** Gives the user as they are afterwards, or `undefined` if there is none. */
export const changeUser = (
  run: Run,
  userId: string,
  columnsFor: (user: User, db: Db) => Columns | Promise<Columns>,
): Promise<User | undefined> =>
  withDb(run, async (db) => {
    const user = await findUser(db, "id", userId)
    if (user === undefined) return undefined
    await setColumns(db, user.id, await columnsFor(user, db))
    return findUser(db, "id", user.id)
  })

export const endSessions = async (db: Db, userId: string): Promise<void> => {
  await db.deleteFrom("auth.refresh_tokens").where("user_id", "=", userId).execute()
  await db.deleteFrom("auth.sessions").where("user_id", "=", userId).execute()
}

/** Links that were mailed before a change of the password or the address must not work after it. */
export const noTokens: Columns = {
  confirmation_token: null,
  recovery_token: null,
  email_change: null,
  email_change_token_new: null,
  email_change_token_current: null,
}

export const expectFree = async (db: Db, email: string): Promise<void> => {
  if ((await findRow(db, "email", email)) !== undefined)
    throw conflict("email_taken", "A user has that address already.")
}

export const identityJson = (userId: string, email: string): string =>
  JSON.stringify({ sub: userId, email, email_verified: true, phone_verified: false })

interface NewUser {
  readonly email: string
  readonly user_metadata?: Columns | undefined
  readonly app_metadata?: Columns | undefined
}

/** Confirmed, since where confirmations are off, anyone could sign up as a user who is not. Gives the id. */
export const insertUser = async (
  db: Db,
  { user_metadata = {}, app_metadata, ...given }: NewUser,
  columns: Columns,
): Promise<string> => {
  const [userId, email, now] = [randomUUID(), given.email.toLowerCase(), isoTime(Date.now())]
  const times = { created_at: now, updated_at: now }
  await expectFree(db, email)
  await db
    .insertInto("auth.users")
    .values({
      id: userId,
      aud: "authenticated",
      role: "authenticated",
      email,
      email_confirmed_at: now,
      raw_user_meta_data: metadataJson(user_metadata),
      raw_app_meta_data: metadataJson({ provider: "email", providers: ["email"], ...app_metadata }),
      ...times,
      ...columns,
    })
    .execute()
  const identity = {
    provider: "email",
    provider_id: userId,
    user_id: userId,
    identity_data: identityJson(userId, email),
  }
  await db
    .insertInto("auth.identities")
    .values({ id: randomUUID(), ...identity, ...times })
    .execute()
  return userId
}
