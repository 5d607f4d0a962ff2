/** The parts of a hub that no preset varies. */

import * as NodeCrypto from "@effect/platform-node/NodeCrypto"
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { hubApp } from "@roosthub/api/internal"
import { HubAddress } from "@roosthub/core"
import { Certificates, Cluster, Federation, HostTunnels, News } from "@roosthub/core/internal"
import { ProxyServer } from "@roosthub/proxy/internal"
import { dashboardFolder } from "@roosthub/web"
import { Effect, Layer, type Redacted, Scope } from "effect"
import { type AdminOptions, announce, describeCluster, describeHello, describeOffer, ensureOwner } from "./firstRun.ts"
import { withMetrics } from "./metricsEndpoint.ts"
import { withTunnels } from "./tunnelEndpoint.ts"

export const platform = Layer.mergeAll(
  NodeCrypto.layer,
  NodeHttpServer.layerHttpServices,
  // No connection is kept: a port that was one instance's may be another's by the next call.
  Layer.provide(NodeHttpClient.layerNodeHttpNoAgent, NodeHttpClient.layerAgentOptions({ keepAlive: false })),
)

export interface AddressOptions {
  /** Projects are its subdomains. By default the host of `publicUrl`, or `localhost`. */
  readonly domain?: string | undefined
  /** The hub's address as clients see it, when that is not `{domain}` at the port that it listens on. */
  readonly publicUrl?: URL | undefined
}

export const address = (
  { domain, publicUrl }: AddressOptions,
  subdomains = true,
): Layer.Layer<HubAddress, never, ProxyServer> =>
  Layer.unwrap(
    Effect.map(ProxyServer, ({ port, httpsPort }) => {
      const own = `${httpsPort === undefined ? "http" : "https"}://${domain ?? "localhost"}:${httpsPort ?? port}`
      return HubAddress.layer({ domain, subdomains, url: publicUrl ?? new URL(own) })
    }),
  )

export interface FirstRunOptions {
  readonly admin?: AdminOptions | undefined
  /** Whether a first run makes the `hello` project. It does by default. */
  readonly hello?: boolean | undefined
}

export interface MetricsOptions {
  /** With it, `/metrics` is served to those who send it. */
  readonly metricsToken?: Redacted.Redacted | undefined
  /** How many projects have series of their own. 200 by default. */
  readonly metricsMaxProjects?: number | undefined
}

/** Opens the hub to requests once all is ready for them, and says so. */
export const serving = ({
  admin = {},
  hello = true,
  metricsToken,
  hasOwnBlobs,
  hasPlans,
}: FirstRunOptions & MetricsOptions & { readonly hasOwnBlobs: boolean; readonly hasPlans: boolean }) =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      const { coordinator } = yield* Federation
      const aboutOwner =
        coordinator === null
          ? yield* ensureOwner(admin)
          : [`Accounts are those of the coordinator, ${coordinator.origin}.`]
      const { role, isLeader } = yield* Cluster
      const aboutHello = hello && coordinator === null && role === "all" && isLeader() ? yield* describeHello : []
      // In the layer's own scope a request would be the latest entry, and so be interrupted before the drain.
      const requests = yield* Scope.fork(yield* Effect.scope)
      const listener = yield* NodeHttpServer.makeHandler(yield* hubApp(dashboardFolder), { scope: requests })
      // After the drain, which requests through the tunnels get too.
      yield* Effect.addFinalizer(() => HostTunnels.use(({ closeAll }) => closeAll))
      yield* (yield* ProxyServer).serve(yield* withMetrics(metricsToken, yield* withTunnels(listener)))
      yield* (yield* Certificates).maintain
      yield* Effect.addFinalizer(() => News.use(({ close }) => close))
      yield* announce(yield* describeCluster(hasOwnBlobs), yield* describeOffer(hasPlans), aboutOwner, aboutHello)
    }),
  )
