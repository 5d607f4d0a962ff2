import { Effect } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { Conflict, InvalidInput } from "../Errors.ts"
import type { Destination } from "../placement/choosePlacement.ts"
import { maxInstancesOnHost } from "./HostState.ts"
import { makeHostStore } from "./HostStore.ts"
import { orchestratorOfHost } from "./names.ts"

/** Makes the function that places a new project on one of its org's hosts. The hub with the tunnel then takes it. */
export const makePlaceOnHost = Effect.gen(function* () {
  const store = yield* makeHostStore
  const cluster = yield* Cluster

  return Effect.fnUntraced(function* (hostId: string, orgId: string, template: string) {
    const host = yield* store.lock(hostId)
    if (host?.org_id !== orgId) return yield* InvalidInput.field("host_id", "is no host of this org")
    const allowed = host.report && [...new Set(host.report.templates.map(({ name }) => name))]
    if (allowed?.includes(template) === false) {
      const problem = `must be one that the host's own config allows: ${allowed.join(", ") || "it allows none"}`
      return yield* InvalidInput.field("template", problem, "template_unavailable")
    }
    if ((yield* store.listPlaced(hostId)).length >= maxInstancesOnHost)
      return yield* new Conflict({
        code: "too_many_projects",
        message: `The host has its limit of ${maxInstancesOnHost} projects.`,
      })
    const place = orchestratorOfHost(hostId)
    const runner =
      cluster.role === "api"
        ? cluster.roll.others().find((it) => it.is_live && Object.keys(it.sites).length > 0)
        : undefined
    const destination: Destination = {
      orchestrator: place,
      site: place,
      region: null,
      hub_id: runner?.id ?? cluster.id,
    }
    return destination
  })
})
