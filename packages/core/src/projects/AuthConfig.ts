import { Schema, Struct } from "effect"
import { AuthSettings, OAuthClient } from "../protocol/index.ts"

export const authDefaults: AuthSettings = {
  site_url: null,
  redirect_urls: [],
  allow_sign_up: true,
  confirm_email: false,
  github: null,
  google: null,
}

/** @internal */
export const oauthProviders = ["github", "google"] as const

const ShownClient = Schema.NullOr(OAuthClient.mapFields(Struct.pick(["client_id"])))

/** A project's auth settings as its members see them: without the clients' secrets. */
export const AuthConfig = Schema.Struct({
  ...AuthSettings.fields,
  github: ShownClient,
  google: ShownClient,
  /** What to register with GitHub or Google. */
  callback_url: Schema.String,
}).annotate({ identifier: "AuthConfig" })
export type AuthConfig = typeof AuthConfig.Type

/** A provider that is given is replaced whole, and `null` turns it off. */
export const AuthChanges = AuthSettings.mapFields(Struct.map(Schema.optionalKey))
export type AuthChanges = typeof AuthChanges.Type
