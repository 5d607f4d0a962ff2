/** From the flat settings of `roost serve` to a preset. `docs/settings.md` describes each. */

import { NodeTxtResolver } from "@roosthub/adapters/dns/node"
import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { NodeWebhookSender } from "@roosthub/adapters/webhook/node"
import { type LifecycleSettings, StartupError } from "@roosthub/core"
import {
  backupDefaults,
  defaultLeaseSeconds,
  defaultMaxHeldRequests,
  defaultMetricsMaxProjects,
  defaultReconcileSeconds,
  hostDefaults,
  lifecycleDefaults,
  refuse,
  usageDefaults,
} from "@roosthub/core/internal"
import { isRange } from "@roosthub/core/internal/protocol/addresses"
import type { SignupMode } from "@roosthub/core/model"
import { isAddressRange, proxyDefaults } from "@roosthub/proxy/internal"
import { Effect, Layer, Redacted } from "effect"
import { openAccessLog } from "./accessLog.ts"
import { blobsFromSettings, type BlobSettings, checkedBackupSettings } from "./backupSettings.ts"
import { builtInTemplates } from "./builtInTemplates.ts"
import { clusterFromSettings, type ClusterSettings, parseOrigin } from "./clusterSettings.ts"
import type { AdminOptions } from "./firstRun.ts"
import { type FleetSettings, fleetFromSettings } from "./hostSettings.ts"
import { defaultHttpsPort } from "./https.ts"
import { httpsFromSettings, type HttpsSettings } from "./httpsSettings.ts"
import { orchestratorsFromSettings } from "./orchestrators.ts"
import { defaultMaxFreeOrgs, saas } from "./saas.ts"
import { saasFromSettings, type SaasSettings } from "./saasSettings.ts"
import { selfHosted } from "./selfHosted.ts"
import { identityProvidersOf, mailerOf, type SignInSettings } from "./signInSettings.ts"
import { telemetryFromSettings, type TelemetrySettings } from "./telemetrySettings.ts"

export const settingDefaults = {
  host: "127.0.0.1",
  port: 8080,
  httpsPort: defaultHttpsPort,
  dataDir: "./data",
  orchestrator: "process",
  ...lifecycleDefaults,
  ...backupDefaults,
  ...usageDefaults,
  ...hostDefaults,
  maxHeldRequests: defaultMaxHeldRequests,
  metricsMaxProjects: defaultMetricsMaxProjects,
  maxBodyBytes: proxyDefaults.maxBodyBytes,
  clientTimeoutSeconds: proxyDefaults.clientTimeoutSeconds,
  backendTimeoutSeconds: proxyDefaults.backendTimeoutSeconds,
  drainSeconds: 10,
  leaseSeconds: defaultLeaseSeconds,
  suspendSeconds: 0,
  maxFunctionRuns: 32,
  spareRuntime: true,
  hello: true,
  allowUnisolated: false,
  requireVerifiedEmail: false,
  requireCard: false,
  maxFreeOrgs: defaultMaxFreeOrgs,
  reconcileSeconds: defaultReconcileSeconds,
}

export interface StorageSettings extends BlobSettings {
  readonly dataDir: string
  readonly databaseUrl: Redacted.Redacted | undefined
  readonly masterKey: Redacted.Redacted | undefined
  readonly previousMasterKey: Redacted.Redacted | undefined
}

type OptionalText =
  | "domain"
  | "publicUrl"
  | "trustedProxies"
  | "dnsServers"
  | "webhookRanges"
  | "functionRanges"
  | "accessLog"
  | "pocketbasePath"
  | "sblitePath"
  | "runtimeImage"
  | "sandboxImage"

export interface Settings
  extends
    Readonly<typeof settingDefaults>,
    Readonly<Record<OptionalText, string | undefined>>,
    StorageSettings,
    ClusterSettings,
    HttpsSettings,
    TelemetrySettings,
    SignInSettings,
    FleetSettings,
    SaasSettings {
  /** The preset's by default. */
  readonly signup: SignupMode | undefined
  readonly admin: AdminOptions
}

export const parseDomain = (text: string): Effect.Effect<string, StartupError> => {
  const domain = /^[^\s/:@?#*]+$/.test(text) ? URL.parse(`http://${text}`)?.hostname.replace(/\.$/, "") : undefined
  return domain !== undefined && /^[a-z0-9-]+(?:\.[a-z0-9-]+)*$/.test(domain)
    ? Effect.succeed(domain)
    : refuse(
        `--domain must be a bare name such as example.com, and "${text}" is not. A scheme or port goes in --public-url.`,
      )
}

export const parsePublicUrl = (text: string): Effect.Effect<URL, StartupError> => parseOrigin("--public-url", text)

export const listOf = (text: string): ReadonlyArray<string> => text.split(/[\s,]+/).filter((item) => item !== "")

export const parseTrustedProxies = (text: string): Effect.Effect<ReadonlyArray<string>, StartupError> => {
  const ranges = listOf(text)
  const wrong = ranges.find((range) => !isAddressRange(range))
  return wrong === undefined
    ? Effect.succeed(ranges)
    : refuse(`--trusted-proxies takes IP addresses and CIDR ranges, and "${wrong}" is neither.`)
}

const postgresStore = Effect.fnUntraced(function* (url: Redacted.Redacted) {
  if (!/^postgres(?:ql)?:\/\//.test(Redacted.value(url))) {
    return yield* refuse("--database-url must begin with postgres://. Leave it out to use SQLite.")
  }
  // A hub on SQLite never loads the driver.
  const { PostgresStore } = yield* Effect.promise(() => import("@roosthub/adapters/store/postgres"))
  return PostgresStore.layer({ url })
})

const ifSet = <A, B, E, R>(
  value: A | undefined,
  use: (value: A) => Effect.Effect<B, E, R>,
): Effect.Effect<B | undefined, E, R> => (value === undefined ? Effect.undefined : use(value))

export const storageFromSettings = Effect.fnUntraced(function* (settings: StorageSettings) {
  const keyIn = (variable: string) => (key: Redacted.Redacted) => DataDir.parseMasterKey(Redacted.value(key), variable)
  return {
    dataDir: settings.dataDir,
    blobs: yield* blobsFromSettings(settings),
    store: yield* ifSet(settings.databaseUrl, postgresStore),
    masterKey: yield* ifSet(settings.masterKey, keyIn("ROOST_MASTER_KEY")),
    previousMasterKey: yield* ifSet(settings.previousMasterKey, keyIn("ROOST_PREVIOUS_MASTER_KEY")),
  }
})

/** The self-hosted or the SaaS preset, as `roost serve` composes it. */
export const fromSettings = (settings: Settings) =>
  Layer.unwrap(
    Effect.gen(function* () {
      const wrongRange = listOf(settings.functionRanges ?? "").find((range) => !isRange(range))
      if (wrongRange !== undefined)
        return yield* refuse(`--function-ranges takes IP addresses and CIDR ranges, and "${wrongRange}" is neither.`)
      const { host, port, maxBodyBytes, clientTimeoutSeconds, backendTimeoutSeconds, drainSeconds } = settings
      const lifecycle: LifecycleSettings = settings
      const address = {
        domain: yield* ifSet(settings.domain, parseDomain),
        publicUrl: yield* ifSet(settings.publicUrl, parsePublicUrl),
      }
      return (settings.preset === "saas" ? saas : selfHosted)({
        ...(yield* saasFromSettings(settings)),
        sandboxImage: settings.sandboxImage,
        ...(yield* fleetFromSettings(settings)),
        ...(yield* storageFromSettings(settings)),
        ...address,
        ...(yield* clusterFromSettings(settings)),
        https: yield* httpsFromSettings(settings, address),
        signup: settings.signup,
        mailer: yield* mailerOf(settings),
        identityProviders: yield* identityProvidersOf(settings),
        txtResolver: NodeTxtResolver.layer({ servers: listOf(settings.dnsServers ?? "") }),
        ...(yield* orchestratorsFromSettings(settings)),
        admin: settings.admin,
        hello: settings.hello,
        lifecycle,
        telemetry: yield* telemetryFromSettings(settings),
        metricsToken: settings.metricsToken,
        metricsMaxProjects: settings.metricsMaxProjects,
        usage: settings,
        webhookSender: NodeWebhookSender.layer({ allowedRanges: listOf(settings.webhookRanges ?? "") }),
        backups: yield* checkedBackupSettings(settings),
        routes: { maxHeldRequests: settings.maxHeldRequests },
        templates: { builtIn: builtInTemplates(settings), allowUnisolated: settings.allowUnisolated },
        proxy: {
          host,
          port,
          maxBodyBytes,
          clientTimeoutSeconds,
          backendTimeoutSeconds,
          drainSeconds,
          // A request may have to sit out a stop and a wait for room before its start begins.
          holdTimeoutSeconds: Math.max(proxyDefaults.holdTimeoutSeconds, 2 * settings.wakeTimeoutSeconds),
          trustedProxies: yield* parseTrustedProxies(settings.trustedProxies ?? ""),
          accessLog: (yield* ifSet(settings.accessLog, openAccessLog)) ?? null,
        },
      })
    }),
  )
