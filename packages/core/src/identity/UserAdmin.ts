import { Context, Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { withinRole } from "../access/can.ts"
import { isAtLeast } from "../access/roles.ts"
import { Audit, ofOrg, ofPlatform } from "../audit/Audit.ts"
import { Conflict, NotFound } from "../Errors.ts"
import { pageOf } from "../Page.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { transaction } from "../store/query.ts"
import type { ManagedUser, ManagedUserChanges, User, UserId } from "./User.ts"
import { Users } from "./Users.ts"
import { makeUserStore, type UserQuery } from "./UserStore.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeUserStore
  const users = yield* Users
  const audit = yield* Audit
  const feed = yield* ChangeFeed

  const get = Effect.fnUntraced(function* (id: UserId) {
    return (yield* store.find(id)) ?? (yield* NotFound.of("user"))
  })

  const list = (query: UserQuery) => Effect.map(store.list(query), (rows) => pageOf(rows, query, ({ id }) => id))

  const create = Effect.fn("UserAdmin.create")(function* (
    admin: User,
    { role = "member", password, ...input }: ManagedUser,
  ) {
    yield* withinRole(admin.role, role)
    return yield* users.create(
      { ...input, is_verified: false },
      password === undefined ? null : yield* users.hashPassword(password),
      role,
    )
  })

  /** Changes a user who does not outrank the admin, and undoes it if no active owner is left. */
  const changing = <A, E>(admin: User, id: UserId, change: (user: User) => Effect.Effect<A, E>) =>
    transaction(
      sql,
      Effect.gen(function* () {
        yield* store.lockOwners
        const user = yield* get(id)
        yield* withinRole(admin.role, user.role)
        const result = yield* change(user)
        if (yield* store.hasActiveOwner) return result
        return yield* new Conflict({
          code: "last_owner",
          message: "The hub needs an active owner. Make another first.",
        })
      }),
    ).pipe(Effect.tap(feed.publish({ _tag: "Account", id })))

  /** Deactivating ends the user's sessions and keys for good. */
  const update = (admin: User, id: UserId, changes: ManagedUserChanges) =>
    changing(
      admin,
      id,
      Effect.fnUntraced(function* (user) {
        yield* withinRole(admin.role, changes.role)
        const updated: User = { ...user, ...changes }
        yield* store.update(id, { name: updated.name, role: updated.role, is_active: updated.is_active })
        if (!updated.is_active) yield* store.revoke(id, ["sessions", "api_keys", "mailed_tokens"])
        // An invitation would otherwise outlast the standing that it was made with.
        if (!updated.is_active || !isAtLeast(updated.role, user.role)) yield* store.removeInvitationsMadeBy(id)
        yield* audit.record("user.updated", ofPlatform(user.email), changes)
        return updated
      }),
    )

  const remove = (admin: User, id: UserId) =>
    changing(
      admin,
      id,
      Effect.fnUntraced(function* (user) {
        const orgs = yield* store.lockOrgs(id)
        const slug = yield* store.findSoleOwnership(id)
        if (slug !== undefined) {
          const message = `${user.email} is the only owner of the org "${slug}". Give it another, or deactivate the user.`
          return yield* new Conflict({ code: "last_owner", message })
        }
        yield* store.remove(id)
        for (const org of orgs) yield* audit.record("member.removed", ofOrg(org, user.email))
        yield* audit.record("user.deleted", ofPlatform(user.email))
      }),
    )

  return { get, list, create, update, remove }
})

/** What platform admins do to other people's accounts. */
export class UserAdmin extends Context.Service<UserAdmin, Effect.Success<typeof make>>()("@roosthub/core/UserAdmin") {
  static readonly layer = Layer.effect(UserAdmin, make)
}
