import { Context, DateTime, Effect, Layer, Option, Schema } from "effect"
import { SqlClient } from "effect/sql"
import type { Principal } from "../access/can.ts"
import { Audit, ofOrg, ofPlatform } from "../audit/Audit.ts"
import { Unauthorized, Unavailable } from "../Errors.ts"
import { Name, newId } from "../fields.ts"
import { makeInvitationStore } from "../members/InvitationStore.ts"
import { Orgs } from "../orgs/Orgs.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { type OutsideClaims, OutsideTokens } from "../ports/OutsideTokens.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { transaction } from "../store/query.ts"
import { makeOutsideStore } from "./OutsideStore.ts"
import { Email, standInDomain, type User } from "./User.ts"
import { Users } from "./Users.ts"
import { makeUserStore } from "./UserStore.ts"

/** For how long a token lets the person's sessions and keys into its org. */
const vouchMillis = 3_600_000

const nameIn = (text: string | null): string | null => Option.getOrNull(Schema.decodeOption(Name)(text ?? ""))
const emailIn = ({ verifiedEmail }: OutsideClaims): string | null =>
  Option.getOrNull(Schema.decodeOption(Email)(verifiedEmail ?? ""))

const make = Effect.gen(function* () {
  const port = Option.getOrUndefined(yield* Effect.serviceOption(OutsideTokens))
  if (port === undefined) return null
  const { issuer } = port
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeOutsideStore
  const userStore = yield* makeUserStore
  const invitations = yield* makeInvitationStore
  const guards = yield* makeOrgGuards
  const users = yield* Users
  const orgs = yield* Orgs
  const feed = yield* ChangeFeed
  const audit = yield* Audit
  const alone = <A, E>(work: Effect.Effect<A, E>) => transaction(sql, Effect.andThen(store.lock, work))

  /** An identity joins an account only by an address that the provider has verified. */
  const addUser = Effect.fnUntraced(function* (claims: OutsideClaims) {
    const raced = yield* userStore.findByIdentity(issuer, claims.subject)
    if (raced !== undefined) return raced
    const given = emailIn(claims)
    const holder = given === null ? undefined : yield* userStore.findByEmail(given)
    // The address has passed to this person from another of the provider's, whose account still has it.
    const isAnothers = holder !== undefined && (yield* store.hasIdentity(issuer, holder.id))
    const email = isAnothers ? null : given
    const fields = {
      email: email ?? (yield* newId) + standInDomain,
      name: nameIn(claims.name),
      is_verified: email !== null,
    }
    const user = (yield* userStore.findByEmail(fields.email)) ?? (yield* users.create(fields, null, "member"))
    yield* userStore.addIdentity(user.id, issuer, claims.subject)
    yield* audit.record("user.identity_linked", ofPlatform(user.email), { provider: issuer })
    return user
  })

  const userOf = Effect.fnUntraced(function* (claims: OutsideClaims) {
    const user = (yield* userStore.findByIdentity(issuer, claims.subject)) ?? (yield* alone(addUser(claims)))
    const email = emailIn(claims)
    if (email === null || (user.is_verified && user.email === email)) return user
    // The account follows the provider's address, unless another has that.
    const verified: User = { ...user, email, is_verified: true }
    return (yield* userStore.update(user.id, { email, is_verified: true })) ? verified : user
  })

  const orgOf = Effect.fnUntraced(function* (user: User, org: NonNullable<OutsideClaims["org"]>, issuedAt: number) {
    const until = issuedAt + vouchMillis
    const find = store.findStanding(issuer, org.id, user.id)
    const known = yield* find
    if (known !== undefined && known.role !== null) {
      const stored = known.vouched_until?.epochMilliseconds ?? Infinity
      if (until < stored || (until === stored && known.role === org.role)) return known.org_id
    }
    const write = Effect.gen(function* () {
      const before = yield* find
      if (before === undefined && user.role === "member") yield* guards.mayOwnAnother(user.id)
      const id = before?.org_id ?? (yield* orgs.create({ name: nameIn(org.name) ?? "Organization" }, null)).id
      if (before === undefined) yield* store.addOrg(issuer, org.id, id)
      yield* store.vouch(id, user.id, org.role, DateTime.makeUnsafe(until))
      const from = before?.role ?? null
      if (from !== org.role && org.role !== "owner") yield* invitations.removeMadeBy(id, user.id)
      if (from !== org.role) yield* audit.record("member.vouched", ofOrg({ id }, user.email), { from, to: org.role })
      return id
    })
    const id = yield* known === undefined ? alone(write) : transaction(sql, write)
    if (known?.role !== org.role) yield* feed.publish({ _tag: "Org", id })
    return id
  })

  const authenticate = Effect.fn("OutsideAccounts.authenticate")(function* (token: string) {
    const claims = yield* Effect.mapError(port.verify(token), ({ reason, message }) =>
      reason === "Refused"
        ? new Unauthorized({ code: "invalid_token", message })
        : new Unavailable({ code: "provider_failed", message }),
    )
    const user = yield* userOf(claims)
    if (!user.is_active)
      return yield* new Unauthorized({ code: "invalid_token", message: "This account is deactivated." })
    const principal: Principal = {
      user,
      credential: { kind: "session", id: `outside:${user.id}` },
      outsideOrgId: claims.org === null ? null : yield* orgOf(user, claims.org, claims.issuedAt),
    }
    return principal
  })

  return { issuer, authenticate }
})

/** Maps an outside provider's people, organizations and roles to users, orgs and members. `null` with no provider. */
export class OutsideAccounts extends Context.Service<OutsideAccounts, Effect.Success<typeof make>>()(
  "@roosthub/core/OutsideAccounts",
) {
  static readonly layer = Layer.effect(OutsideAccounts, make)
}
