import { Context, DateTime, Effect, Layer } from "effect"
import { Password } from "effect/crypto"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import type { PlatformRole } from "../access/roles.ts"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, InvalidInput } from "../Errors.ts"
import { newId } from "../fields.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { transaction } from "../store/query.ts"
import { makeSessionStore } from "./SessionStore.ts"
import { type User, type UserChanges, UserId } from "./User.ts"
import { makeUserStore } from "./UserStore.ts"

const emailTaken = (email: string): Conflict =>
  new Conflict({ code: "email_taken", message: `A user with the address ${email} already exists.` })

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeUserStore
  const sessions = yield* makeSessionStore
  const passwords = yield* Password.Password
  const audit = yield* Audit
  const feed = yield* ChangeFeed

  const hashPassword = (password: string) => Effect.orDie(passwords.hash(password))

  const hasPassword = Effect.fnUntraced(function* (user: User | undefined, password: string) {
    const hash = user === undefined ? undefined : yield* store.passwordHash(user.id)
    // Hashing for an unknown address too keeps the answer's timing from telling who has an account.
    if (hash === undefined) return yield* Effect.as(hashPassword(password), false)
    return yield* Effect.orDie(passwords.verify(password, hash))
  })

  /** With no password, the user signs in by mail or through a provider. */
  const create = Effect.fn("Users.create")(
    function* (
      input: { readonly email: string; readonly name?: string | null; readonly is_verified?: boolean },
      passwordHash: string | null,
      role: PlatformRole,
    ) {
      const user: User = {
        id: UserId.make(yield* newId),
        email: input.email,
        name: input.name ?? null,
        role,
        is_active: true,
        is_verified: input.is_verified ?? true,
        pending_email: null,
        created_at: yield* DateTime.now,
      }
      if (!(yield* store.insert(user, passwordHash))) return yield* emailTaken(user.email)
      yield* audit.record("user.created", ofPlatform(user.email), { role })
      return user
    },
    (effect) => transaction(sql, effect),
  )

  /** A new password ends the user's other sessions. A new address is pending until `confirmEmail`. */
  const update = Effect.fn("Users.update")(function* ({ user, credential }: Principal, changes: UserChanges) {
    const { name = user.name, email = user.email, password, current_password } = changes
    const isSensitive = email !== user.email || password !== undefined
    if (isSensitive && current_password === undefined) {
      return yield* InvalidInput.field("current_password", "is needed to change the address or the password")
    }
    if (isSensitive && !(yield* hasPassword(user, current_password ?? ""))) {
      return yield* InvalidInput.field("current_password", "is wrong")
    }
    const columns = {
      name,
      ...(changes.email === undefined ? {} : { pending_email: email === user.email ? null : email }),
    }
    const newHash = password === undefined ? {} : { password_hash: yield* hashPassword(password) }
    yield* transaction(
      sql,
      Effect.gen(function* () {
        yield* store.update(user.id, { ...columns, ...newHash })
        if (isSensitive) yield* store.revoke(user.id, ["mailed_tokens"])
        if (password !== undefined) yield* sessions.removeOthers(user.id, credential.id)
        yield* audit.record("user.updated", ofPlatform(user.email), {
          ...columns,
          has_new_password: password !== undefined,
        })
      }),
    )
    if (password !== undefined) yield* feed.publish({ _tag: "Account", id: user.id })
    const updated: User = { ...user, ...columns }
    return updated
  })

  /** For a user who has shown that the address is theirs. Links that went to the old one end. */
  const confirmEmail = Effect.fnUntraced(function* (user: User, email: string) {
    if (!(yield* store.update(user.id, { email, is_verified: true, pending_email: null })))
      return yield* emailTaken(email)
    yield* store.revoke(user.id, ["mailed_tokens"])
    yield* audit.record("user.email_changed", ofPlatform(user.email), { email })
    const updated: User = { ...user, email, is_verified: true, pending_email: null }
    return updated
  })

  /** For someone who has shown that the address is theirs. Ends every session. */
  const resetPassword = Effect.fn("Users.resetPassword")(
    function* (user: User, passwordHash: string) {
      yield* store.update(user.id, { password_hash: passwordHash, pending_email: null })
      yield* store.revoke(user.id, ["sessions", "mailed_tokens"])
      yield* audit.record("user.password_reset", ofPlatform(user.email))
      const updated: User = { ...user, pending_email: null }
      return updated
    },
    (effect, user) => Effect.tap(transaction(sql, effect), feed.publish({ _tag: "Account", id: user.id })),
  )

  return {
    create,
    /** @internal */
    hashPassword,
    /** @internal */
    hasPassword,
    update,
    /** @internal */
    confirmEmail,
    resetPassword,
    findByEmail: store.findByEmail,
    /** @internal */
    hasOwner: store.hasActiveOwner,
  }
})

/** Accounts, and what their holders do to them. */
export class Users extends Context.Service<Users, Effect.Success<typeof make>>()("@roosthub/core/Users") {
  static readonly layer = Layer.effect(Users, make)
}
