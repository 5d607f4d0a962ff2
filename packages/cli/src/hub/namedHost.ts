import type { Client } from "@roosthub/api"
import { HostId } from "@roosthub/core/model"
import { Effect, Schema } from "effect"
import { toFailure } from "../Failure.ts"
import { argument, orgFlag } from "../parameters.ts"
import { connect } from "./connect.ts"
import { orgParams, pick } from "./lookup.ts"
import { allPages } from "./pages.ts"

export const hostParameters = { host: argument("host", "The host's name or id"), org: orgFlag }

/** With no org named, an operator sees every org's. */
export const visibleHosts = (client: Client, org: string | undefined) => {
  const ofOrg = Effect.flatMap(orgParams(client, org), (params) =>
    allPages((query) => client.hosts.list({ params, query })),
  )
  const ofAll = Effect.catchTag(
    allPages((query) => client.hosts.listAll({ query })),
    "Forbidden",
    () => ofOrg,
  )
  return Effect.mapError(org === undefined ? ofAll : ofOrg, toFailure)
}

export const findHostId = (client: Client, given: string, org: string | undefined) =>
  Schema.is(HostId)(given)
    ? Effect.succeed(given)
    : Effect.flatMap(visibleHosts(client, org), (all) =>
        Effect.map(
          pick("host", given, all, ({ name }) => [name]),
          ({ id }) => id,
        ),
      )

export interface NamedHost {
  readonly client: Client
  readonly params: { readonly host_id: HostId }
}

export const namedHost = Effect.fnUntraced(function* ({
  host,
  org,
}: {
  readonly host: string
  readonly org: string | undefined
}) {
  const client = yield* connect()
  const named: NamedHost = { client, params: { host_id: yield* findHostId(client, host, org) } }
  return named
})
