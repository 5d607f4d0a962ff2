import type { CoordinatorOptions, HubRole, StartupError } from "@roosthub/core"
import { refuse } from "@roosthub/core/internal"
import { Name, Slug } from "@roosthub/core/model"
import { Effect, type Redacted } from "effect"
import { checked } from "./firstRun.ts"
import type { ClusterOptions } from "./identity.ts"

export interface ClusterSettings {
  readonly hubName: string | undefined
  readonly hubEndpoint: string | undefined
  readonly region: string | undefined
  readonly leaseSeconds: number
  readonly role: HubRole
  readonly databaseUrl: Redacted.Redacted | undefined
  readonly coordinatorUrl: string | undefined
  readonly coordinatorToken: Redacted.Redacted | undefined
}

export const parseOrigin = (flag: string, text: string): Effect.Effect<URL, StartupError> => {
  const url = URL.parse(text)
  return url !== null && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`
    ? Effect.succeed(url)
    : refuse(`${flag} must be an origin with no path, such as https://example.com.`)
}

const coordinatorOf = Effect.fnUntraced(function* ({ coordinatorUrl, coordinatorToken: token }: ClusterSettings) {
  if (coordinatorUrl === undefined && token === undefined) return undefined
  if (coordinatorUrl === undefined || token === undefined)
    return yield* refuse(
      "--coordinator-url and ROOST_COORDINATOR_TOKEN go together. The token is from: roost regions add",
    )
  const options: CoordinatorOptions = { url: yield* parseOrigin("--coordinator-url", coordinatorUrl), token }
  return options
})

export const clusterFromSettings = Effect.fnUntraced(function* (settings: ClusterSettings) {
  const { hubName, hubEndpoint, region, leaseSeconds, role } = settings
  if (role !== "all" && settings.databaseUrl === undefined)
    return yield* refuse(`--role ${role} needs --database-url, since the processes share their store.`)
  const cluster: ClusterOptions = {
    name: hubName === undefined ? undefined : yield* checked("--hub-name", Name, hubName),
    endpoint: hubEndpoint === undefined ? undefined : yield* parseOrigin("--hub-endpoint", hubEndpoint),
    region: region === undefined ? undefined : yield* checked("--region", Slug, region),
    leaseSeconds,
    role,
  }
  return { cluster, coordinator: yield* coordinatorOf(settings) }
})
