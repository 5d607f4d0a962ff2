import { HubAddress, Projects, StartupError, Users } from "@roosthub/core"
import {
  Cluster,
  ensureHelloProject,
  FirstOwner,
  OutsideAccounts,
  SandboxTemplates,
  Subscriptions,
} from "@roosthub/core/internal"
import { Email, NewPassword } from "@roosthub/core/model"
import { ProxyServer } from "@roosthub/proxy/internal"
import { Console, Effect, Redacted, Schema } from "effect"
import { Password } from "effect/crypto"

/** The first platform owner. Ignored once the hub has one. */
export interface AdminOptions {
  readonly email?: string | undefined
  readonly password?: Redacted.Redacted | undefined
  /** An Argon2id hash in PHC form. It wins over `password`. */
  readonly passwordHash?: Redacted.Redacted | undefined
}

export const checked = <A>(variable: string, schema: Schema.Codec<A, string>, value: string | undefined) =>
  Effect.mapError(
    Schema.decodeEffect(schema)(value ?? ""),
    ({ message }) => new StartupError({ message: `${variable} ${message}.` }),
  )

const hashOf = Effect.fnUntraced(function* ({ password, passwordHash }: AdminOptions) {
  if (passwordHash !== undefined) {
    const hash = Redacted.value(passwordHash).trim()
    if (hash.startsWith("$argon2id$") && (yield* Effect.isSuccess(Password.decode(hash)))) return hash
    return yield* new StartupError({
      message:
        "ROOST_ADMIN_PASSWORD_HASH must be an Argon2id hash, as in $argon2id$v=19$m=19456,t=2,p=1$<salt>$<hash>. " +
        "Put it in single quotes, or the shell removes the parts that begin with $.",
    })
  }
  if (password === undefined) {
    return yield* new StartupError({
      message: "ROOST_ADMIN_EMAIL needs ROOST_ADMIN_PASSWORD or ROOST_ADMIN_PASSWORD_HASH.",
    })
  }
  return yield* (yield* Users).hashPassword(
    yield* checked("ROOST_ADMIN_PASSWORD", NewPassword, Redacted.value(password)),
  )
})

/** Makes the first owner from the options, or a setup link if there are none. Returns what to tell the operator. */
export const ensureOwner = Effect.fnUntraced(function* (admin: AdminOptions) {
  if (yield* (yield* Users).hasOwner) return []
  const firstOwner = yield* FirstOwner
  const { url } = yield* HubAddress
  if ((admin.email ?? admin.password ?? admin.passwordHash) === undefined) {
    return [
      "This hub has no owner yet. To become it, open this one-time link:",
      `  ${url}/_/setup#${yield* firstOwner.issueToken}`,
      "or start again with ROOST_ADMIN_EMAIL and ROOST_ADMIN_PASSWORD set.",
    ]
  }
  const email = yield* checked("ROOST_ADMIN_EMAIL", Email, admin.email)
  const isFirst = yield* firstOwner.create({ email }, yield* hashOf(admin)).pipe(
    Effect.as(true),
    // Another hub has started at the same moment.
    Effect.catchIf(
      ({ code }) => code === "already_set_up",
      () => Effect.succeed(false),
    ),
  )
  return !isFirst ? [] : [`${email} is the hub's first owner, from ROOST_ADMIN_EMAIL. Log in with: roost login ${url}`]
})

/** Makes the hello project if this is the first run. Returns what to tell the operator. */
export const describeHello = Effect.gen(function* () {
  const project = yield* ensureHelloProject
  if (project === undefined) return []
  const { publishable_key } = yield* (yield* Projects).backendKeys(project.id)
  return [
    "Try the hello project:",
    `  curl ${project.path_url}/rest/v1/greetings -H 'apikey: ${publishable_key}'`,
    `  curl ${project.path_url}/functions/v1/hello`,
  ]
}).pipe(Effect.catch(({ message }) => Effect.as(Effect.logWarning(`The hello project is not ready: ${message}`), [])))

/** Says nothing of a hub that is the only one of its store. */
export const describeCluster = (hasOwnBlobs: boolean) =>
  Effect.map(Cluster, ({ name, endpoint, roll }): ReadonlyArray<string> => {
    if (!roll.hasOthers) return []
    const others = roll.others().map((hub) => (hub.is_live ? hub.name : `${hub.name} (not running)`))
    const warning =
      "Its backups are in its own data directory, which the others do not see. Give all hubs one blob store."
    return [
      `This is the hub ${name}, at ${endpoint}. The store's others: ${others.join(", ")}.`,
      ...(hasOwnBlobs ? [warning] : []),
    ]
  })

/** What a hosted product has on and off. Of a hub with no plans of a preset's, only what is on. */
export const describeOffer = Effect.fnUntraced(function* (hasPlans: boolean) {
  const { url } = yield* HubAddress
  const { providerName } = yield* Subscriptions
  const outside = yield* OutsideAccounts
  const { role } = yield* Cluster
  const unavailable_reason = (hasPlans ? yield* (yield* SandboxTemplates).list : [])[0]?.unavailable_reason ?? null
  const lines = [
    role === "api" && "This process serves only the API and the dashboard.",
    role === "proxy" && "This process serves only projects and previews.",
    providerName !== null && `Billing is on. Have ${providerName} send its webhooks to ${url}/api/v1/billing/webhook`,
    providerName === null &&
      hasPlans &&
      "Billing is off. To turn it on, set ROOST_STRIPE_SECRET_KEY and ROOST_STRIPE_WEBHOOK_SECRET.",
    unavailable_reason !== null && `No sandbox can run: ${unavailable_reason}.`,
    outside !== null && `The API takes the tokens of ${outside.issuer}`,
  ]
  return lines.filter((line) => line !== false)
})

export const announce = Effect.fnUntraced(function* (...paragraphs: ReadonlyArray<ReadonlyArray<string>>) {
  const { url, projectUrl, projectPathUrl } = yield* HubAddress
  const addresses = [...new Set([projectUrl("{slug}"), projectPathUrl("{slug}")])].join(" and ")
  const { host, port, httpsPort } = yield* ProxyServer
  const through = new URL(url).port === String(httpsPort ?? port) ? "" : `, through ${host}:${httpsPort ?? port}`
  const listening = httpsPort === undefined ? through : `${through}, with plain HTTP on ${host}:${port}`
  const opening = [`Roost is serving at ${url}${listening}`, `Projects are at ${addresses}`]
  const text = [opening, ...paragraphs].filter((lines) => lines.length > 0).map((lines) => lines.join("\n"))
  yield* Console.log(`\n${text.join("\n\n")}\n`)
})
