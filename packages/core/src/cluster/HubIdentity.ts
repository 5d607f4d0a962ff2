import { Context } from "effect"

export const defaultLeaseSeconds = 15

/** `proxy` runs instances and serves their traffic. `api` serves the API and the dashboard, and owns nothing. */
export type HubRole = "all" | "proxy" | "api"

/** Who this hub is among those of its store. */
export class HubIdentity extends Context.Service<
  HubIdentity,
  {
    /** Stays with the data directory. */
    readonly id: string
    readonly name: string
    /** The origin at which the other hubs reach it. */
    readonly endpoint: string
    readonly region: string | null
    readonly leaseSeconds: number
    readonly role: HubRole
  }
>()("@roosthub/core/HubIdentity") {}
