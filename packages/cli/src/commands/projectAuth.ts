/** `roost auth`: how a project's own users sign in. */
import { AuthChanges, type AuthConfig, oauthProviders } from "@roosthub/core/model"
import { Effect } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { changesOf } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { projectParams } from "../hub/lookup.ts"
import { argument, option, optional, projectArgument as project } from "../parameters.ts"
import { show } from "../terminal/output.ts"
import { readSecret } from "../terminal/prompts.ts"
import { table } from "../terminal/text.ts"

const showConfig = (config: AuthConfig) => {
  const clients = Object.fromEntries(oauthProviders.map((name) => [name, config[name]?.client_id ?? "off"]))
  return show(config, table(Object.entries({ ...config, ...clients })))
}

const update = Effect.fnUntraced(function* (given: string, changes: Record<string, unknown>) {
  const payload = yield* changesOf(AuthChanges, changes)
  const client = yield* connect()
  yield* showConfig(yield* client.backend.updateAuth({ params: yield* projectParams(client, given), payload }))
})

const get = Command.make(
  "get",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const client = yield* connect()
    yield* showConfig(yield* client.backend.getAuth({ params: yield* projectParams(client, project) }))
  }),
).pipe(Command.withDescription("Show the settings, and the callback URL for GitHub and Google"))

const set = Command.make(
  "set",
  {
    project,
    site_url: option("site-url", "Where links in mail lead; '' for the project's own URL"),
    redirects: option("redirect-urls", "Other places that links may lead, with spaces between; '' for none"),
    allow_sign_up: optional(Flag.Boolean("allow-sign-up"), "Let new users sign up"),
    confirm_email: optional(Flag.Boolean("confirm-email"), "Sign a new user in only once they have opened a mail"),
  },
  ({ project, site_url, redirects, ...switches }) =>
    update(project, {
      ...switches,
      site_url: site_url === "" ? null : site_url,
      redirect_urls: redirects?.split(/\s+/).filter(Boolean),
    }),
).pipe(Command.withDescription("Change the settings that are given"))

const provider = Argument.withDescription(Argument.Literals("provider", oauthProviders), "github or google")

const enable = Command.make(
  "enable",
  { project, provider, client_id: argument("client-id", "The OAuth client's id") },
  Effect.fnUntraced(function* ({ project, provider, client_id }) {
    yield* update(project, {
      [provider]: { client_id, client_secret: (yield* readSecret("The client's secret")).trim() },
    })
  }),
).pipe(Command.withDescription("Let users sign in with a provider; its secret is asked for, or read from a pipe"))

const disable = Command.make("disable", { project, provider }, ({ project, provider }) =>
  update(project, { [provider]: null }),
).pipe(Command.withDescription("Turn a provider off, and forget its secret"))

export const auth = Command.make("auth").pipe(
  Command.withDescription("Set how a project's own users sign in"),
  Command.withSubcommands([get, set, enable, disable]),
)
