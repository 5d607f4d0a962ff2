/** How a project's users sign in, and the mail that they get. */
import * as Schema from "effect/Schema"

const Credential = Schema.String.check(
  Schema.isPattern(/^[!-~]{1,300}$/, { message: "must be 1 to 300 ASCII characters, with no spaces" }),
)

export const OAuthClient = Schema.Struct({ client_id: Credential, client_secret: Credential })
export type OAuthClient = typeof OAuthClient.Type

/** Apps on phones have schemes of their own. Those that run what follows them are left out. */
const Address = Schema.String.check(
  Schema.isPattern(/^(?!(javascript|data|vbscript|blob|file):)[a-z][a-z\d+.-]*:\/\/[!-~]{0,280}$/, {
    message: "must be a URL with no spaces, as in https://app.example.com, of at most 280 characters",
  }),
)

export const AuthSettings = Schema.Struct({
  /** Where a link leads if it names no other place. `null` is the project's own URL. */
  site_url: Schema.NullOr(
    Address.check(
      Schema.makeFilter(
        (url) =>
          !url.includes("://") || (URL.canParse(url) && !url.includes("*")) || "must be one URL, with no wildcard",
      ),
    ),
  ),
  /** Other places that a link may name. `*` stands for part of a segment or label, and `**` for anything. */
  redirect_urls: Schema.Array(
    Address.check(Schema.makeFilter((url) => (url.match(/\*+/g) ?? []).length <= 3 || "must have at most 3 wildcards")),
  ).check(Schema.isMaxLength(50, { message: "must have at most 50 entries" })),
  allow_sign_up: Schema.Boolean,
  confirm_email: Schema.Boolean,
  github: Schema.NullOr(OAuthClient),
  google: Schema.NullOr(OAuthClient),
})
export type AuthSettings = typeof AuthSettings.Type

export const AuthMail = Schema.Struct({ to: Schema.String, subject: Schema.String, text: Schema.String })
export type AuthMail = typeof AuthMail.Type

export const MailHeader = Schema.StringFromBase64Url.pipe(
  Schema.decodeTo(Schema.fromJsonString(Schema.Array(AuthMail))),
)

/** @internal */
export const maxMailHeaderLength = 8192
