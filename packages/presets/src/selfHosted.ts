import { NodeTxtResolver } from "@roosthub/adapters/dns/node"
import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { NodeWebhookSender } from "@roosthub/adapters/webhook/node"
import {
  type Billing,
  type CoreOptions,
  type Firewall,
  type IdentityProvider,
  Mailer,
  type OutsideTokens,
  type StartupError,
  type TxtResolver,
  type WebhookSender,
} from "@roosthub/core"
import {
  coreServices,
  defaultMetricsMaxProjects,
  IdentityProviders,
  type Mover,
  telemetryLayer,
  withDefaults,
} from "@roosthub/core/internal"
import type { ProxyServerOptions } from "@roosthub/proxy"
import { ProxyServer } from "@roosthub/proxy/internal"
import { Layer } from "effect"
import { builtInSandboxes } from "./builtInSandboxes.ts"
import { builtInTemplates } from "./builtInTemplates.ts"
import { defaultHttpsPort, type HttpsOptions, httpsPorts, servesSubdomains } from "./https.ts"
import { address, type AddressOptions, type FirstRunOptions, type MetricsOptions, platform, serving } from "./hub.ts"
import { type ClusterOptions, identity } from "./identity.ts"
import { runtimeMover } from "./mover.ts"
import { type OrchestratorOptions, orchestratorsOf } from "./orchestrators.ts"
import { blobsOf, dataDirOf, storage, type StorageOptions } from "./storage.ts"

export interface SelfHostedOptions<StoreError, OrchestratorError, MailerError>
  extends
    StorageOptions<StoreError>,
    OrchestratorOptions<OrchestratorError>,
    AddressOptions,
    FirstRunOptions,
    MetricsOptions,
    CoreOptions {
  /** Port 8080 on 127.0.0.1 by default. */
  readonly proxy?: Partial<Omit<ProxyServerOptions, "httpsPort">> | undefined
  /** How the hub appears to the others, where the store is one that several can share. */
  readonly cluster?: ClusterOptions | undefined
  /** Off by default. */
  readonly https?: HttpsOptions | undefined
  /** What the orchestrator starts on a volume to copy it. The runtime's own command by default. @internal */
  readonly mover?: Layer.Layer<Mover> | undefined
  /** The console by default. */
  readonly mailer?: Layer.Layer<Mailer, MailerError> | undefined
  /** The system's name servers by default. */
  readonly txtResolver?: Layer.Layer<TxtResolver, StartupError> | undefined
  /** By default, tenants' webhooks reach public addresses alone. */
  readonly webhookSender?: Layer.Layer<WebhookSender, StartupError> | undefined
  /** `OtlpTelemetry.layerConfig`. By default nothing is exported. */
  readonly telemetry?: Layer.Layer<never, StartupError> | undefined
  readonly identityProviders?: ReadonlyArray<IdentityProvider> | undefined
  /** Lets the API take an outside provider's tokens. */
  readonly outsideTokens?: Layer.Layer<OutsideTokens, StartupError> | undefined
  /** Off by default. */
  readonly billing?: Layer.Layer<Billing, StartupError> | undefined
  /** Where hosts' geo rules go. Off by default. */
  readonly firewall?: Layer.Layer<Firewall, StartupError> | undefined
  /** For sandbox templates that name no image. `roost-sandbox:local` by default. */
  readonly sandboxImage?: string | undefined
}

/** One hub, alone or beside others on the same Postgres. Launch the layer to serve; closing it drains requests and stops every instance. */
export const selfHosted = <StoreError = never, OrchestratorError = never, MailerError = never>(
  options: SelfHostedOptions<StoreError, OrchestratorError, MailerError> = {},
) => {
  const dataDir = dataDirOf(options)
  const mailer: Layer.Layer<Mailer, MailerError> = options.mailer ?? Mailer.layerConsole
  const httpsPort = options.https === undefined ? undefined : (options.https.port ?? defaultHttpsPort)

  return serving({
    ...options,
    // With no card, its org could have no project.
    hello: options.hello !== false && options.requirements?.card !== true,
    hasOwnBlobs: options.blobs === undefined,
    hasPlans: options.plans !== undefined,
  }).pipe(
    Layer.provide(
      telemetryLayer({
        isScraped: options.metricsToken !== undefined,
        maxProjects: options.metricsMaxProjects ?? defaultMetricsMaxProjects,
      }),
    ),
    Layer.provideMerge(
      coreServices({
        ...options,
        sandboxes: options.sandboxes ?? builtInSandboxes(options.sandboxImage),
        templates: { builtIn: builtInTemplates(options), ...options.templates },
      }),
    ),
    Layer.provide([
      orchestratorsOf(options),
      identity(options),
      mailer,
      options.billing ?? Layer.empty,
      options.firewall ?? Layer.empty,
      options.outsideTokens ?? Layer.empty,
      options.telemetry ?? Layer.empty,
      options.webhookSender ?? NodeWebhookSender.layer(),
      blobsOf(options),
      httpsPorts(options.https),
      options.mover ?? runtimeMover(options.runtimeImage),
      options.txtResolver ?? NodeTxtResolver.layer(),
      IdentityProviders.layer(options.identityProviders ?? []),
    ]),
    Layer.provide(storage(options)),
    Layer.provideMerge(address(options, servesSubdomains(options.https))),
    Layer.provide(ProxyServer.layer({ ...withDefaults({ host: "127.0.0.1", port: 8080 }, options.proxy), httpsPort })),
    Layer.provide([platform, Layer.effectDiscard(DataDir.lock(dataDir))]),
  )
}
