import { DataDir } from "@roosthub/adapters/internal/data-dir"
import type { HubRole } from "@roosthub/core"
import { defaultLeaseSeconds, HubIdentity } from "@roosthub/core/internal"
import { ProxyServer } from "@roosthub/proxy/internal"
import { Effect, Layer } from "effect"
import { isIPv6 } from "node:net"
import { hostname, networkInterfaces } from "node:os"
import { dataDirOf } from "./storage.ts"

export interface ClusterOptions {
  /** The machine's name and the port by default. */
  readonly name?: string | undefined
  /** Where the store's other hubs reach this one. By default, the address and port that it listens on. */
  readonly endpoint?: URL | undefined
  readonly region?: string | undefined
  /** For how long a hub's instances stay its own after it was last heard of. 15 by default. */
  readonly leaseSeconds?: number | undefined
  /** `all` by default. The other two need each other, and a store that they can share. */
  readonly role?: HubRole | undefined
}

const reachableAt = (host: string): string => {
  const isWildcard = host === "0.0.0.0" || host === "::"
  const outward = Object.values(networkInterfaces())
    .flat()
    .find((it) => it?.internal === false && it.family === "IPv4")
  const address = isWildcard ? (outward?.address ?? "127.0.0.1") : host
  return isIPv6(address) ? `[${address}]` : address
}

/** Hold the data directory's lock while building it. */
export const identity = (options: {
  readonly dataDir?: string | undefined
  readonly cluster?: ClusterOptions | undefined
}) =>
  Layer.effect(
    HubIdentity,
    Effect.gen(function* () {
      const { host, port } = yield* ProxyServer
      const { name, endpoint, region, leaseSeconds, role = "all" } = options.cluster ?? {}
      return {
        id: yield* DataDir.id(dataDirOf(options)),
        name: name ?? `${hostname()}:${port}`,
        endpoint: endpoint?.origin ?? `http://${reachableAt(host)}:${port}`,
        region: region ?? null,
        leaseSeconds: leaseSeconds ?? defaultLeaseSeconds,
        role,
      }
    }),
  )
