import { Users, HubAddress } from "@roosthub/core"
import {
  AdminLinks,
  FirstOwner,
  MailSignIn,
  PasswordSignIn,
  ProviderSignIn,
  Sessions,
  Signup,
} from "@roosthub/core/internal"
import { type User } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpServerResponse } from "effect/http"
import { HttpApiBuilder } from "effect/http-api"
import { Api, apiPrefix } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { clientAddress } from "../client.ts"
import { makeCookies } from "../cookies.ts"

export const authHandlers = HttpApiBuilder.group(
  Api,
  "auth",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const sessions = yield* Sessions
    const firstOwner = yield* FirstOwner
    const passwords = yield* PasswordSignIn
    const mail = yield* MailSignIn
    const signup = yield* Signup
    const outside = yield* ProviderSignIn
    const address = yield* HubAddress
    const users = yield* Users
    const adminLinks = yield* AdminLinks
    const cookies = yield* makeCookies

    const signIn = (user: User) => Effect.tap(sessions.open(user), ({ token }) => cookies.session.set(token))
    const callbackUrl = (provider: string): string => `${address.url}${apiPrefix}/auth/oauth/${provider}/callback`

    return handlers.handleAll({
      options: () =>
        Effect.map(users.hasOwner, (has_owner) => ({ has_owner, signup: signup.mode, providers: outside.providers })),
      login: ({ payload, request }) => Effect.flatMap(passwords.verify(payload, clientAddress(request)), signIn),
      logout: () =>
        access.platform("account.manage").pipe(Effect.flatMap(sessions.close), Effect.andThen(cookies.session.clear)),
      setup: ({ payload }) => Effect.flatMap(firstOwner.redeemToken(payload.token, payload), signIn),
      requestMagicLink: ({ payload, request }) => mail.request("magic-link", payload.email, clientAddress(request)),
      confirmMagicLink: ({ payload }) => Effect.flatMap(mail.redeemMagicLink(payload.token), signIn),
      requestPasswordReset: ({ payload, request }) =>
        mail.request("password-reset", payload.email, clientAddress(request)),
      confirmPasswordReset: ({ payload }) =>
        Effect.flatMap(mail.resetPassword(payload.token, payload.password), signIn),
      requestSignup: ({ payload, request }) => signup.request(payload.email, clientAddress(request)),
      confirmSignup: ({ payload }) => Effect.flatMap(signup.confirm(payload.token, payload), signIn),
      acceptInvitation: Effect.fnUntraced(function* ({ payload }) {
        const { org_id, newUser } = yield* signup.acceptInvitation(payload.token, payload)
        return { org_id, session: newUser === null ? null : yield* signIn(newUser) }
      }),
      requestVerification: ({ request }) =>
        Effect.flatMap(access.platform("account.manage"), ({ user }) =>
          mail.requestVerification(user, clientAddress(request)),
        ),
      confirmVerification: ({ payload }) =>
        Effect.flatMap(access.platform("account.manage"), ({ user }) => mail.verifyEmail(user, payload.token)),
      redeemAdminToken: ({ payload }) => adminLinks.redeem(payload.project_id, payload.token),
      beginOAuth: Effect.fnUntraced(function* ({ params: { provider } }) {
        const { url, pending } = yield* outside.begin(provider, callbackUrl(provider))
        yield* cookies.pendingSignIn.set(pending)
        return HttpServerResponse.redirect(url)
      }),
      completeOAuth: Effect.fnUntraced(function* ({ params: { provider }, request }) {
        const url = new URL(callbackUrl(provider) + new URL(request.url, address.url).search)
        yield* cookies.pendingSignIn.clear
        yield* signIn(yield* outside.complete(provider, url, cookies.pendingSignIn.read(request) ?? ""))
        return HttpServerResponse.redirect(`${address.url}/_/`)
      }),
    })
  }),
)
