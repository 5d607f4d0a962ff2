import { Effect, Equal, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { OrgRole } from "../access/roles.ts"
import { User } from "../identity/User.ts"
import { UserRow } from "../identity/UserStore.ts"
import { Org, OrgId } from "../orgs/Org.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { allRows, Column, execute, firstRow, timestamp, transaction } from "../store/query.ts"

const limits = { limits: Schema.String, plan_limits: Schema.String, billing_period: Schema.NullOr(Schema.String) }

const membership = { org_role: OrgRole, membership_id: Schema.NullOr(Schema.String) }

/** All that a region has to know of one of its coordinator's orgs. */
export const OrgCopy = Schema.Struct({
  ...Org.fields,
  ...limits,
  members: Schema.Array(Schema.Struct({ ...User.fields, ...membership })),
})
export type OrgCopy = typeof OrgCopy.Type

export const Memberships = Schema.Array(Schema.Struct({ org_id: OrgId, role: OrgRole }))
export type Memberships = typeof Memberships.Type

const firstOrg = firstRow(Schema.Struct({ ...Org.fields, ...limits, created_at: Column.Timestamp }))
const allMembers = allRows(Schema.Struct({ ...UserRow.fields, ...membership }))
const firstUser = firstRow(UserRow)
const allMemberships = allRows(Memberships.value)

/** A coordinator reads these, and a region keeps them in its own tables, where every rule finds them as usual. */
export const makeOrgCopies = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const feed = yield* ChangeFeed

  const read = Effect.fnUntraced(function* (id: OrgId) {
    const org = yield* firstOrg(
      sql`select orgs.*, plans.limits as plan_limits from orgs join plans on plans.name = plan where id = ${id}`,
    )
    const members = yield* allMembers(sql`
      select users.*, org_members.role as org_role, membership_id
      from users join org_members on user_id = id where org_id = ${id}`)
    const copy: OrgCopy | null =
      org === undefined ? null : { ...org, members: members.toSorted((a, b) => a.id.localeCompare(b.id)) }
    return copy
  })

  const membershipsOf = (userId: string) => allMemberships(sql`select * from org_members where user_id = ${userId}`)

  const putUser = Effect.fnUntraced(function* ({
    id,
    email,
    name,
    role,
    is_active,
    is_verified,
    pending_email,
    created_at,
  }: User) {
    // The address has passed to another account since this one was last copied.
    yield* execute(sql`update users set email = id where email = ${email} and id <> ${id}`)
    const fields = { email, name, role, is_active, is_verified, pending_email }
    yield* execute(sql`
      insert into users ${sql.insert({ id, ...fields, created_at: timestamp(created_at) })}
      on conflict (id) do update set ${sql.update(fields)}`)
  })

  const putMember = (orgId: OrgId, userId: string, role: OrgRole) =>
    execute(sql`
      insert into org_members (org_id, user_id, role) select id, ${userId}, ${role} from orgs where id = ${orgId}
      on conflict (org_id, user_id) do update set role = excluded.role`)

  const removeMember = (orgId: OrgId, userId: string) =>
    Effect.andThen(
      execute(sql`delete from org_members where org_id = ${orgId} and user_id = ${userId}`),
      execute(
        sql`delete from project_members where user_id = ${userId} and project_id in (select id from projects where org_id = ${orgId})`,
      ),
    )

  const writeOrg = Effect.fnUntraced(function* (
    { id, plan_limits, members, created_at, ...fields }: OrgCopy,
    before: OrgCopy | null,
  ) {
    yield* execute(sql`
      insert into plans (name, limits) values (${fields.plan}, ${plan_limits})
      on conflict (name) do update set limits = excluded.limits`)
    yield* execute(sql`update orgs set slug = id where slug = ${fields.slug} and id <> ${id}`)
    yield* execute(sql`
      insert into orgs ${sql.insert({ id, ...fields, created_at: timestamp(created_at) })}
      on conflict (id) do update set ${sql.update(fields)}`)
    for (const member of members.filter((it) => before?.members.some(Equal.equals(it)) !== true)) {
      const known = before?.members.find((it) => it.id === member.id)?.membership_id ?? null
      if (known !== null && known !== member.membership_id) yield* removeMember(id, member.id)
      yield* Effect.andThen(putUser(member), putMember(id, member.id, member.org_role))
      yield* execute(
        sql`update org_members set membership_id = ${member.membership_id} where org_id = ${id} and user_id = ${member.id}`,
      )
    }
    for (const gone of before?.members.filter((it) => !members.some((kept) => kept.id === it.id)) ?? [])
      yield* removeMember(id, gone.id)
  })

  /** Writes only if something differs. */
  const keepOrg = Effect.fnUntraced(function* (copy: OrgCopy) {
    const before = yield* read(copy.id)
    if (Equal.equals(before, copy)) return
    yield* transaction(sql, writeOrg(copy, before))
    const hasNewPlan = before !== null && before.plan === copy.plan && before.plan_limits !== copy.plan_limits
    yield* feed.publish(hasNewPlan ? { _tag: "Everything" } : { _tag: "Org", id: copy.id })
  })

  /** Memberships of orgs that the region has not met are left out. */
  const keepAccount = Effect.fnUntraced(function* (user: User, memberships: Memberships) {
    if (!Equal.equals(yield* firstUser(sql`select * from users where id = ${user.id}`), user))
      yield* transaction(sql, putUser(user))
    const before = yield* membershipsOf(user.id)
    for (const { org_id, role } of memberships.filter((it) => !before.some(Equal.equals(it))))
      yield* putMember(org_id, user.id, role)
    for (const { org_id } of before.filter((it) => !memberships.some((kept) => kept.org_id === it.org_id)))
      yield* removeMember(org_id, user.id)
  })

  const listIds = (cursor: string) =>
    allRows(Schema.Struct({ id: OrgId }))(sql`select id from orgs where id > ${cursor} order by id limit 100`)

  const forgetStrangers = execute(
    sql`delete from users where role = 'member' and id not in (select user_id from org_members)`,
  )

  return { read, membershipsOf, keepOrg, keepAccount, listIds, forgetStrangers }
})
