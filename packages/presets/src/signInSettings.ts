/** From settings to a mailer and identity providers. A hub that has none set loads none of their libraries. */

import { type IdentityProvider, StartupError } from "@roosthub/core"
import { refuse } from "@roosthub/core/internal"
import { Effect, Redacted } from "effect"

interface Client {
  readonly clientId: string | undefined
  readonly clientSecret: Redacted.Redacted | undefined
}

export interface SignInSettings {
  readonly smtpUrl: Redacted.Redacted | undefined
  readonly mailFrom: string | undefined
  readonly github: Client & { readonly url: string | undefined }
  readonly google: Client
  readonly oidc: Client & { readonly issuer: string | undefined; readonly title: string | undefined }
}

export const mailerOf = Effect.fnUntraced(function* ({ smtpUrl, mailFrom }: SignInSettings) {
  if (smtpUrl === undefined) return undefined
  if (!/^smtps?:$/.test(URL.parse(Redacted.value(smtpUrl))?.protocol ?? "")) {
    return yield* refuse(
      "ROOST_SMTP_URL must be like smtp://user:password@host:587, with special characters percent-encoded.",
    )
  }
  if (mailFrom?.includes("@") !== true)
    return yield* refuse("ROOST_SMTP_URL needs the sender's address in ROOST_MAIL_FROM.")
  const { SmtpMailer } = yield* Effect.promise(() => import("@roosthub/adapters/mail/smtp"))
  return SmtpMailer.layer({ url: smtpUrl, from: mailFrom })
})

const credentialsOf = (name: string, { clientId, clientSecret }: Client) => {
  if (clientId !== undefined && clientSecret !== undefined) return Effect.succeed({ clientId, clientSecret })
  return (clientId ?? clientSecret) === undefined
    ? Effect.undefined
    : refuse(`Set both ROOST_${name}_CLIENT_ID and ROOST_${name}_CLIENT_SECRET.`)
}

const urlOf = (variable: string, text: string | undefined): Effect.Effect<URL, StartupError> => {
  const url = URL.parse(text ?? "")
  const isLocal = url?.protocol === "http:" && ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname)
  return url !== null && (url.protocol === "https:" || isLocal)
    ? Effect.succeed(url)
    : refuse(`${variable} must be an https:// URL, or an http:// one on this machine.`)
}

export const identityProvidersOf = Effect.fnUntraced(function* (settings: SignInSettings) {
  const github = yield* credentialsOf("GITHUB", settings.github)
  const google = yield* credentialsOf("GOOGLE", settings.google)
  const oidc = yield* credentialsOf("OIDC", settings.oidc)
  if (oidc === undefined && settings.oidc.issuer !== undefined) {
    return yield* refuse("ROOST_OIDC_ISSUER needs ROOST_OIDC_CLIENT_ID and ROOST_OIDC_CLIENT_SECRET.")
  }
  const providers: Array<IdentityProvider> = []
  if ((github ?? google ?? oidc) === undefined) return providers
  const adapters = yield* Effect.promise(() => import("@roosthub/adapters/sign-in/oauth"))
  if (github !== undefined) {
    providers.push(
      adapters.github({
        ...github,
        url: yield* urlOf("ROOST_GITHUB_URL", settings.github.url ?? "https://github.com"),
      }),
    )
  }
  if (google !== undefined) providers.push(adapters.google(google))
  if (oidc !== undefined) {
    providers.push(
      adapters.oidc({
        ...oidc,
        issuer: yield* urlOf("ROOST_OIDC_ISSUER", settings.oidc.issuer),
        title: settings.oidc.title,
      }),
    )
  }
  return providers
})
