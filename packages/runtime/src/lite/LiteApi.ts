/** Supabase's Data and Auth APIs over one open database. Only this folder imports `@supabase/lite`. */
import type { OAuthClient, ProjectSettings } from "@roosthub/core/protocol"
import { App, type Connection } from "@supabase/lite"
import { currentMailer } from "../project/mail.ts"
import { type Fetch, mendAuth } from "./authMends.ts"
import { mendAuthService } from "./authServiceMends.ts"

const providerOf = (client: OAuthClient | null | undefined, url: string) =>
  client === null || client === undefined
    ? { enabled: false }
    : {
        enabled: true,
        client_id: client.client_id,
        secret: client.client_secret,
        redirect_uri: `${url}/auth/v1/callback`,
      }

/** The APIs of one project. It keeps nothing outside itself, so dropping it forgets the project. */
export class LiteApi {
  readonly #connection: Connection
  readonly #schemas: ReadonlyArray<string>
  #current: { readonly settings: ProjectSettings; readonly fetch: Fetch } | undefined

  constructor(connection: Connection, schemas: ReadonlyArray<string>) {
    this.#connection = connection
    this.#schemas = schemas
  }

  /** Answers a request. Pass the same `settings` object for as long as they have not changed. */
  fetch(request: Request, settings: ProjectSettings): Promise<Response> {
    if (this.#current?.settings !== settings) this.#current = { settings, fetch: this.#makeApp(settings) }
    return this.#current.fetch(request)
  }

  #makeApp({ url, auth, ...keys }: ProjectSettings): Fetch {
    const app = new App({
      connection: this.#connection,
      api: { enabled: true, schemas: [...this.#schemas], max_rows: 1000, external_url: url },
      auth: {
        enabled: true,
        site_url: auth?.site_url ?? url,
        additional_redirect_urls: [...(auth?.redirect_urls ?? [])],
        enable_signup: auth?.allow_sign_up ?? true,
        jwt_secret: keys.jwt_secret,
        publishable_key: keys.publishable_key,
        secret_key: keys.secret_key,
        // Anyone can ask for a user's code and the library does not limit guesses, so six digits would fall in minutes.
        // Its double confirmation of a new address asks only the old one.
        email: { enable_confirmations: auth?.confirm_email ?? false, otp_length: 20, double_confirm_changes: false },
        external: { github: providerOf(auth?.github, url), google: providerOf(auth?.google, url) },
      },
      options: {
        // Admin mode trusts loopback peers, and behind a proxy every peer is one.
        server: { admin: false, disableStudio: true, middlewares: [mendAuthService] },
        drivers: {
          email: { send: async ({ to, subject, text = "" }) => currentMailer.getStore()?.({ to, subject, text }) },
        },
      },
    })
    return mendAuth(app.fetch, auth?.allow_sign_up ?? true)
  }
}
