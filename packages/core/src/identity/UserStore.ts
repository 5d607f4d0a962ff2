import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import type { PageRequest } from "../Page.ts"
import {
  afterCursor,
  allRows,
  anyRow,
  Column,
  containing,
  execute,
  firstRow,
  timestamp,
  unlessTaken,
} from "../store/query.ts"
import { User, type UserId } from "./User.ts"

export const UserRow = Schema.Struct({
  ...User.fields,
  is_active: Column.Boolean,
  is_verified: Column.Boolean,

  created_at: Column.Timestamp,
})

type UserColumns = Partial<
  Pick<User, "name" | "email" | "role" | "is_active" | "is_verified" | "pending_email"> & { password_hash: string }
>

const firstUser = firstRow(UserRow)
const allUsers = allRows(UserRow)
const firstHash = firstRow(Schema.Struct({ password_hash: Schema.NullOr(Schema.String) }))
const allIds = allRows(Schema.Struct({ id: Schema.String }))
const firstSlug = firstRow(Schema.Struct({ slug: Schema.String }))

export interface UserQuery extends PageRequest {
  readonly email?: string
  readonly search?: string
}

export const makeUserStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  /** `false` if the address is taken. */
  insert: (user: User, passwordHash: string | null) =>
    anyRow(sql`
      insert into users ${sql.insert({ ...user, password_hash: passwordHash, created_at: timestamp(user.created_at) })}
      on conflict do nothing returning id`),

  /** `false` if the address is taken. */
  update: (id: UserId, columns: UserColumns) =>
    unlessTaken(sql`update users set ${sql.update(columns)} where id = ${id}`),

  remove: (id: UserId) => execute(sql`delete from users where id = ${id}`),

  find: (id: UserId) => firstUser(sql`select * from users where id = ${id}`),

  findByEmail: (email: string) => firstUser(sql`select * from users where email = ${email}`),

  findByIdentity: (provider: string, subject: string) =>
    firstUser(sql`
      select * from users where id = (select user_id from identities where provider = ${provider} and subject = ${subject})`),

  addIdentity: (id: UserId, provider: string, subject: string) =>
    execute(sql`insert into identities (provider, subject, user_id) values (${provider}, ${subject}, ${id})`),

  list: (query: UserQuery) =>
    allUsers(sql`
      select * from users where email = coalesce(${query.email ?? null}, email)
        and ${containing(sql, ["email", "name"], query.search)} and ${afterCursor(sql, query)}`),

  passwordHash: (id: UserId) =>
    Effect.map(
      firstHash(sql`select password_hash from users where id = ${id}`),
      (row) => row?.password_hash ?? undefined,
    ),

  hasActiveOwner: anyRow(sql`select id from users where role = 'owner' and is_active = ${true} limit 1`),

  /** Makes other transactions that could remove an owner wait for this one. */
  lockOwners: execute(sql`update settings set value = value where name = 'has_owner'`),

  /** Makes changes to the members of the user's orgs wait for this transaction, and returns those orgs. */
  lockOrgs: (id: UserId) =>
    allIds(
      sql`update orgs set name = name where id in (select org_id from org_members where user_id = ${id}) returning id`,
    ),

  removeInvitationsMadeBy: (id: UserId) => execute(sql`delete from invitations where invited_by = ${id}`),

  /** The slug of an org that has no other owner. */
  findSoleOwnership: (id: UserId) =>
    Effect.map(
      firstSlug(sql`
        select slug from orgs join org_members mine on mine.org_id = orgs.id and mine.user_id = ${id} and mine.role = 'owner'
        where not exists (select 1 from org_members where org_id = orgs.id and role = 'owner' and user_id <> ${id})`),
      (row) => row?.slug,
    ),

  /** Drops the user's rows from the tables that hold ways to get in. */
  revoke: (id: UserId, tables: ReadonlyArray<"sessions" | "api_keys" | "mailed_tokens">) =>
    Effect.forEach(tables, (table) => execute(sql`delete from ${sql(table)} where user_id = ${id}`), { discard: true }),
}))
