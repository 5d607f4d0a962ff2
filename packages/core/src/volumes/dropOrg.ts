import { Array as Arr, Effect } from "effect"
import { Cluster } from "../cluster/Cluster.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { canShare } from "../templates/Template.ts"
import { Templates } from "../templates/Templates.ts"

/** Makes the function that removes, of a deleted org, the empty shared volumes within this hub's reach. */
export const makeDropOrg = Effect.gen(function* () {
  const orchestrators = yield* Orchestrators
  const templates = yield* Templates
  const cluster = yield* Cluster
  const ownRegions = Arr.dedupe([undefined, cluster.region ?? undefined])

  return Effect.fnUntraced(function* (orgId: string) {
    const shared = [...(yield* templates.all).values()].filter(canShare)
    for (const { destroyVolume, regions = ownRegions } of orchestrators.all)
      for (const [region, { name: template }] of Arr.cartesian(regions, shared))
        yield* Effect.catch(destroyVolume({ orgId, projectId: null, template, region }), (error) =>
          Effect.logWarning(`An empty volume of deleted org ${orgId} remains`, error),
        )
  })
})
