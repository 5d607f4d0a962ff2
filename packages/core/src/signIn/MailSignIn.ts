import { Context, Effect, FiberSet, Layer } from "effect"
import { SqlClient } from "effect/sql"
import type { User } from "../identity/User.ts"
import { Users } from "../identity/Users.ts"
import { makeUserStore } from "../identity/UserStore.ts"
import { transaction } from "../store/query.ts"
import { invalidToken, makeMailedTokens } from "./MailedTokens.ts"
import type { Purpose } from "./mails.ts"
import { PasswordSignIn } from "./PasswordSignIn.ts"
import { makeThrottle } from "./Throttle.ts"

const perClient = { limit: 60, minutes: 60 }
const perAddress = { limit: 10, minutes: 60 }

/** Which mail answers a request. Someone who signs up a second time is simply offered a way in. */
const purposeFor = (asked: Purpose, user: User | undefined): Purpose | null => {
  if (user === undefined) return asked === "signup" ? asked : null
  if (!user.is_active) return null
  return asked === "signup" ? "magic-link" : asked
}

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeUserStore
  const tokens = yield* makeMailedTokens
  const throttle = yield* makeThrottle
  const users = yield* Users
  const passwords = yield* PasswordSignIn

  const sending = yield* FiberSet.make()

  /** Returns before it sends or looks anything up, so that neither its answer nor its timing tells who has an account. */
  const sendLater = Effect.fnUntraced(function* (
    email: string,
    client: string,
    send: Effect.Effect<void, { readonly message: string }>,
  ) {
    yield* throttle.count(`mail-client:${client}`, perClient)
    yield* throttle.count(`mail:${email}`, perAddress)
    const logged = Effect.catch(send, ({ message }) => Effect.logError(`A sign-in mail was not sent: ${message}`))
    yield* FiberSet.run(sending, Effect.delay(logged, 10))
  })

  const request = (asked: Exclude<Purpose, "verify-email">, email: string, client: string) =>
    sendLater(
      email,
      client,
      Effect.gen(function* () {
        const user = yield* store.findByEmail(email)
        const purpose = purposeFor(asked, user)
        if (purpose !== null) yield* tokens.send(purpose, email, user?.id ?? null)
      }),
    )

  /** Mails a link to the user's pending address, if there is one. */
  const requestVerification = ({ id, pending_email }: User, client: string) =>
    pending_email === null
      ? Effect.void
      : sendLater(pending_email, client, tokens.send("verify-email", pending_email, id))

  const redeem = Effect.fnUntraced(function* (purpose: Purpose, token: string) {
    const { email, user_id } = yield* tokens.redeem(purpose, token)
    const user = user_id === null ? undefined : yield* store.find(user_id)
    if (user?.is_active !== true || user.email !== email) return yield* invalidToken()
    if (!user.is_verified) yield* store.update(user.id, { is_verified: true })
    const verified: User = { ...user, is_verified: true }
    return verified
  })

  const resetPassword = Effect.fn("MailSignIn.resetPassword")(function* (token: string, password: string) {
    const user = yield* redeem("password-reset", token)
    return yield* passwords.reset(user, yield* users.hashPassword(password))
  })

  /** Takes the account's session too, or after a typo, whoever reads the other address could take the account. */
  const verifyEmail = Effect.fn("MailSignIn.verifyEmail")(
    function* (caller: User, token: string) {
      const { email, user_id } = yield* tokens.redeem("verify-email", token)
      if (user_id !== caller.id || email !== caller.pending_email) return yield* invalidToken()
      return yield* users.confirmEmail(caller, email)
    },
    (effect) => transaction(sql, effect),
  )

  return {
    request,
    requestVerification,
    redeemMagicLink: (token: string) => redeem("magic-link", token),
    resetPassword,
    verifyEmail,
  }
})

/** Magic links, password resets and the check of a changed address. */
export class MailSignIn extends Context.Service<MailSignIn, Effect.Success<typeof make>>()(
  "@roosthub/core/MailSignIn",
) {
  static readonly layer = Layer.effect(MailSignIn, make)
}
