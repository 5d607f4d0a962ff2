import { simple } from "@roosthub/presets"
import { fromSettings, settingDefaults as defaults } from "@roosthub/presets/internal"
import { Effect, Layer } from "effect"
import { Command } from "effect/cli"
import { clusterFlags } from "./clusterFlags.ts"
import { choice, onOff, optionalChoice, optionalText, text, whole } from "./flags.ts"
import { shrinkHeapIfIdle, spaceOutCollections } from "./heap.ts"
import { hostFlags } from "./hostFlags.ts"
import { httpsFlags } from "./httpsFlags.ts"
import {
  cloudflare,
  clusterVariables,
  orchestratorFlags,
  storageVariables,
  signIn,
  storageFlags,
  telemetryVariables,
} from "./hubSettings.ts"
import { logFormats, loggerFor } from "./logging.ts"
import { saasFlags } from "./saasFlags.ts"

export const serveFlags = {
  port: whole("port", "The port to listen on; 0 picks a free one", defaults.port, 0, 65_535),
  host: text("host", "The address to listen on", defaults.host),
  domain: optionalText("domain", "Projects are its subdomains; localhost, or the host of --public-url, by default"),
  publicUrl: optionalText("public-url", "The hub's address as clients see it, behind another proxy"),
  ...httpsFlags,
  ...storageFlags,
  ...clusterFlags,
  logFormat: choice("log-format", "How the log is written; auto is pretty on a terminal, else logfmt", logFormats),
  metricsMaxProjects: whole(
    "metrics-max-projects",
    "Projects with metrics of their own",
    defaults.metricsMaxProjects,
    0,
    10_000,
  ),
  instanceOtlpEndpoint: optionalText(
    "instance-otlp-endpoint",
    "The collector as instances reach it, or off; the hub's by default",
  ),
  preset: choice("preset", "What to run; simple is `roost dev` in this folder", ["self-hosted", "simple", "saas"]),
  signup: optionalChoice("signup", "Who can make an account; invitation by default, and open with the saas preset", [
    "invitation",
    "closed",
    "open",
  ]),
  ...saasFlags,
  ...hostFlags,
  dnsServers: optionalText("dns-servers", "The name servers that check TXT records; the system's by default"),
  ...orchestratorFlags,
  pocketbasePath: optionalText("pocketbase-path", "The PocketBase binary, if it is not on the PATH"),
  sblitePath: optionalText("sblite-path", "The sblite binary, if it is not on the PATH"),
  allowUnisolated: onOff("allow-unisolated", "Run tenants' own code with no isolation", defaults.allowUnisolated),
  hello: onOff("hello", "Make the hello project on the first run", defaults.hello),
  spareRuntime: onOff("spare-runtime", "Keep one runtime booted, for quick wakes", defaults.spareRuntime),
  suspendSeconds: whole(
    "suspend-seconds",
    "How long built-in templates stay suspended",
    defaults.suspendSeconds,
    0,
    31_536_000,
  ),
  wakeTimeoutSeconds: whole(
    "wake-timeout-seconds",
    "How long a backend has to become healthy",
    defaults.wakeTimeoutSeconds,
    1,
  ),
  healthIntervalSeconds: whole(
    "health-interval-seconds",
    "The pause between health checks",
    defaults.healthIntervalSeconds,
    1,
  ),
  maxStarting: whole("max-starting", "Instances that start at once", defaults.maxStarting, 1),
  maxAwake: whole("max-awake", "Instances that are awake at once", defaults.maxAwake, 1),
  maxHeldRequests: whole("max-held-requests", "Requests that wait for one project", defaults.maxHeldRequests, 1),
  maxBodyBytes: whole(
    "max-body-bytes",
    "The largest body of a request to a project",
    defaults.maxBodyBytes,
    1,
    2 ** 50,
  ),
  clientTimeoutSeconds: whole(
    "client-timeout-seconds",
    "How long a client may stall",
    defaults.clientTimeoutSeconds,
    1,
  ),
  backendTimeoutSeconds: whole(
    "backend-timeout-seconds",
    "How long a backend has to begin its answer",
    defaults.backendTimeoutSeconds,
    1,
  ),
  drainSeconds: whole("drain-seconds", "How long requests get to finish at shutdown", defaults.drainSeconds, 0),
  backupSchedule: text(
    "backup-schedule",
    "When projects and the store are backed up: cron in UTC, or off",
    defaults.backupSchedule,
  ),
  backupKeep: whole("backup-keep", "How many scheduled backups are kept", defaults.backupKeep, 1, 100),
  restoreTestSchedule: text(
    "restore-test-schedule",
    "When each latest backup is tested, or off",
    defaults.restoreTestSchedule,
  ),
  archiveAfterSeconds: whole(
    "archive-after-seconds",
    "Archive a project that is idle this long; 0 is never",
    defaults.archiveAfterSeconds,
    0,
    2 ** 31,
  ),
  maxImportBytes: whole(
    "max-import-bytes",
    "The most that an uploaded tar may expand to",
    defaults.maxImportBytes,
    1,
    2 ** 50,
  ),
  flushSeconds: whole(
    "flush-seconds",
    "How often usage is written and alerts are checked",
    defaults.flushSeconds,
    1,
    60,
  ),
  usageRetentionDays: whole("usage-retention-days", "How long usage is kept", defaults.usageRetentionDays, 35, 36_500),
  auditRetentionDays: whole(
    "audit-retention-days",
    "How long the audit trail is kept",
    defaults.auditRetentionDays,
    31,
    36_500,
  ),
  alertCooldownSeconds: whole(
    "alert-cooldown-seconds",
    "The least time between two notices of one problem",
    defaults.alertCooldownSeconds,
    0,
  ),
  webhookRanges: optionalText("webhook-ranges", "Private addresses and CIDR ranges that tenants' webhooks may reach"),
  functionRanges: optionalText("function-ranges", "Private addresses and CIDR ranges that functions may reach"),
  maxFunctionRuns: whole(
    "max-function-runs",
    "How many of a project's functions may run at once",
    defaults.maxFunctionRuns,
    1,
    1000,
  ),
  trustedProxies: optionalText("trusted-proxies", "Addresses and CIDR ranges whose forwarding headers are believed"),
  accessLog: optionalText("access-log", "A file for a JSON line about each request, or - for standard output"),
}

/** Adds the settings that have a variable and no flag. */
export const withVariables = Effect.fnUntraced(function* <Given extends object>(given: Given) {
  return {
    ...given,
    ...(yield* storageVariables),
    ...(yield* signIn),
    ...(yield* cloudflare),
    ...(yield* clusterVariables),
    ...(yield* telemetryVariables),
  }
})

export const serve = Command.make(
  "serve",
  serveFlags,
  Effect.fnUntraced(
    function* (given) {
      if (given.preset === "simple") {
        // Unless told otherwise, it keeps its data where `roost dev` does.
        const dataDir = given.dataDir === defaults.dataDir ? undefined : given.dataDir
        return yield* Layer.launch(simple({ ...given, dataDir }))
      }
      yield* spaceOutCollections
      const shrinkSoon = Effect.forkChild(shrinkHeapIfIdle)
      return yield* Effect.scoped(
        Effect.all([Layer.build(fromSettings(yield* withVariables(given))), shrinkSoon, Effect.never], {
          discard: true,
        }),
      )
    },
    (serving, { logFormat }) => Effect.provide(serving, loggerFor(logFormat)),
  ),
).pipe(Command.withDescription("Run a hub: the API, and the proxy that wakes projects"))
