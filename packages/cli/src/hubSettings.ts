/** The settings that `roost serve` shares with `roost admin`, and those that have a variable and no flag. */
import { orchestratorNames, settingDefaults } from "@roosthub/presets/internal"
import { Effect, type Redacted } from "effect"
import { Flag } from "effect/cli"
import { optionalText, redacted, text, variable } from "./flags.ts"

export const storageFlags = {
  dataDir: text("data-dir", "Where the volumes, the logs and the SQLite store are", settingDefaults.dataDir),
  databaseUrl: Flag.map(optionalText("database-url", "A Postgres database to use in place of SQLite"), redacted),
  blobDir: optionalText("blob-dir", "A folder for backups; blobs in the data directory by default"),
}

export const orchestratorFlags = {
  orchestrator: text(
    "orchestrator",
    `What runs instances: ${orchestratorNames.join(", ")}; of several, with commas, the first is the default`,
    settingDefaults.orchestrator,
  ),
}

const trimmed = (name: string): Effect.Effect<string | undefined> =>
  Effect.map(variable(name), (value) => value?.trim() || undefined)

// Secrets have no flags, because other users of a machine can read a command line.
const secret = (name: string): Effect.Effect<Redacted.Redacted | undefined> => Effect.map(trimmed(name), redacted)

export const storageVariables = Effect.all({
  runtimeImage: trimmed("ROOST_RUNTIME_IMAGE"),
  usesS3: Effect.map(trimmed("ROOST_S3_URL"), (url) => url !== undefined),
  masterKey: secret("ROOST_MASTER_KEY"),
  previousMasterKey: secret("ROOST_PREVIOUS_MASTER_KEY"),
})

export const clusterVariables = Effect.all({ coordinatorToken: secret("ROOST_COORDINATOR_TOKEN") })

export const cloudflare = Effect.all({
  cloudflareToken: secret("ROOST_CLOUDFLARE_API_TOKEN"),
  cloudflareApiUrl: trimmed("ROOST_CLOUDFLARE_API_URL"),
})

export const telemetryVariables = Effect.all({
  otel: Effect.sync(() => process.env),
  metricsToken: secret("ROOST_METRICS_TOKEN"),
  instanceOtlpHeaders: secret("ROOST_INSTANCE_OTLP_HEADERS"),
})

const client = (provider: string) => ({
  clientId: trimmed(`ROOST_${provider}_CLIENT_ID`),
  clientSecret: secret(`ROOST_${provider}_CLIENT_SECRET`),
})

export const signIn = Effect.all({
  admin: Effect.all({
    email: trimmed("ROOST_ADMIN_EMAIL"),
    // A password may begin or end with a space.
    password: Effect.map(variable("ROOST_ADMIN_PASSWORD"), redacted),
    passwordHash: secret("ROOST_ADMIN_PASSWORD_HASH"),
  }),
  smtpUrl: secret("ROOST_SMTP_URL"),
  mailFrom: trimmed("ROOST_MAIL_FROM"),
  github: Effect.all({ ...client("GITHUB"), url: trimmed("ROOST_GITHUB_URL") }),
  google: Effect.all(client("GOOGLE")),
  oidc: Effect.all({ ...client("OIDC"), issuer: trimmed("ROOST_OIDC_ISSUER"), title: trimmed("ROOST_OIDC_TITLE") }),
})
