import { Clock, Context, Effect, Layer, Option, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Forbidden, NotFound, Unauthorized, Unavailable } from "../Errors.ts"
import { Name } from "../fields.ts"
import { Email } from "../identity/User.ts"
import { makeUserStore } from "../identity/UserStore.ts"
import { type IdentityProvider, IdentityProviders, type OutsideIdentity } from "../ports/IdentityProviders.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { transaction } from "../store/query.ts"
import { Signup } from "./Signup.ts"

export const providerSignInMinutes = 10

const Pending = Schema.fromJsonString(Schema.Struct({ checks: Schema.String, expiresAt: Schema.Finite }))

const refusal = (message: string): Forbidden => new Forbidden({ code: "account_unusable", message })

const deactivated = (): Forbidden => refusal("This account is deactivated.")

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeUserStore
  const providers = yield* IdentityProviders
  const masterKey = yield* MasterKey
  const signup = yield* Signup
  const audit = yield* Audit

  const get = Effect.fnUntraced(function* (name: string) {
    return providers.find((provider) => provider.name === name) ?? (yield* NotFound.of("provider"))
  })

  /** The browser must keep `pending` and bring it back, which ties the sign-in to the browser that began it. */
  const begin = Effect.fn("ProviderSignIn.begin")(function* (name: string, callbackUrl: string) {
    const { url, checks } = yield* Effect.mapError(
      (yield* get(name)).begin(callbackUrl),
      ({ message }) => new Unavailable({ code: "provider_failed", message }),
    )
    const expiresAt = (yield* Clock.currentTimeMillis) + providerSignInMinutes * 60_000
    const pending = yield* Effect.orDie(Schema.encodeEffect(Pending)({ checks, expiresAt }))
    return { url, pending: yield* masterKey.seal(pending, `sign-in:${name}`) }
  })

  /** An identity joins an account only if the provider has verified the address. */
  const link = Effect.fnUntraced(function* (
    provider: IdentityProvider,
    { subject, verifiedEmail, name }: OutsideIdentity,
  ) {
    const email = Option.getOrUndefined(Schema.decodeOption(Email)(verifiedEmail ?? ""))
    if (email === undefined) return yield* refusal(`${provider.title} has not verified your email address.`)
    const user =
      (yield* store.findByEmail(email)) ??
      (yield* signup.admit(email, Option.getOrNull(Schema.decodeOption(Name)(name ?? ""))))
    if (!user.is_active) return yield* deactivated()
    yield* store.update(user.id, { is_verified: true })
    yield* store.addIdentity(user.id, provider.name, subject)
    yield* audit.record("user.identity_linked", ofPlatform(email), { provider: provider.name })
    return user
  })

  const complete = Effect.fn("ProviderSignIn.complete")(function* (name: string, url: URL, sealed: string) {
    const provider = yield* get(name)
    const pending = Option.flatMap(yield* masterKey.tryOpen(sealed, `sign-in:${name}`), Schema.decodeOption(Pending))
    if (Option.isNone(pending) || pending.value.expiresAt < (yield* Clock.currentTimeMillis)) {
      return yield* new Unauthorized({
        code: "invalid_token",
        message: "This sign-in has expired, or began in another browser. Begin again.",
      })
    }
    const identity = yield* Effect.mapError(
      provider.complete(url, pending.value.checks),
      ({ message }) => new Unauthorized({ code: "provider_refused", message }),
    )
    const user =
      (yield* store.findByIdentity(name, identity.subject)) ?? (yield* transaction(sql, link(provider, identity)))
    return user.is_active ? user : yield* deactivated()
  })

  return { providers: providers.map(({ name, title }) => ({ name, title })), begin, complete }
})

/** Signing in through GitHub, Google or another OpenID Connect provider. */
export class ProviderSignIn extends Context.Service<ProviderSignIn, Effect.Success<typeof make>>()(
  "@roosthub/core/ProviderSignIn",
) {
  static readonly layer = Layer.effect(ProviderSignIn, make)
}
