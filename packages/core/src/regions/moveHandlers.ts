import { Effect } from "effect"
import type { Call, CallError, Handler } from "../calls/Call.ts"
import { makeSendCall } from "../calls/sendCall.ts"
import { handle } from "../calls/serveCall.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { makeExpectUnused } from "../cluster/hubHandlers.ts"
import { Conflict, InvalidInput } from "../Errors.ts"
import type { OrgId } from "../orgs/Org.ts"
import { makeChoosePlacement } from "../placement/choosePlacement.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { unknownTemplate } from "../projects/insertProject.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { canShare } from "../templates/Template.ts"
import { Templates } from "../templates/Templates.ts"
import type { Parts } from "../volumes/partStreams.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes, volumeMissing } from "../volumes/Volumes.ts"
import { makeDossiers } from "./dossiers.ts"
import { Federation } from "./Federation.ts"
import { RegionAccounts } from "./RegionAccounts.ts"
import { MoveCalls } from "./regionCalls.ts"
import { makeOwnRegions } from "./Regions.ts"

/** How this cluster takes a project in from another store, or as the coordinator passes the calls on. */
export const makeMoveHandlers = Effect.gen(function* () {
  const cluster = yield* Cluster
  const { regions } = yield* Federation
  const ownRegions = yield* makeOwnRegions
  const accounts = yield* RegionAccounts
  const templates = yield* Templates
  const guards = yield* makeOrgGuards
  const volumes = yield* makeVolumes
  const expectUnused = yield* makeExpectUnused
  const choosePlacement = yield* makeChoosePlacement
  const dossiers = yield* makeDossiers
  const feed = yield* ChangeFeed
  const send = yield* makeSendCall

  const fetchOrg = (id: OrgId) => accounts?.fetchOrg(id) ?? Effect.void

  const routed = <In extends { readonly region: string }, Out>(
    call: Call<In, Out>,
    here: (input: In, parts: Parts) => Effect.Effect<Out, CallError>,
  ): Handler =>
    handle(call, (input, _from, parts) => {
      const link = regions().get(input.region)
      if (link !== undefined) return send(link, call, input, call.name === MoveCalls.fill.name ? { parts } : {})
      return ownRegions().includes(input.region)
        ? here(input, parts)
        : Effect.fail(InvalidInput.field("region", `there is no region named "${input.region}"`))
    })

  const handlers: ReadonlyArray<Handler> = [
    routed(
      MoveCalls.welcome,
      Effect.fnUntraced(function* ({ region, project, orchestrator }) {
        yield* fetchOrg(project.org_id)
        yield* guards.roomForProject(project.org_id)
        const template = (yield* templates.find(project.template)) ?? (yield* unknownTemplate(project.template))
        if (!project.is_dedicated && !canShare(template))
          return yield* InvalidInput.field("region", `its template "${template.name}" has no shared instances`)
        const request = { ...(accounts === null && { region }), ...(orchestrator !== null && { orchestrator }) }
        const to = yield* choosePlacement(template, request, {
          sharesWith: project.is_dedicated ? undefined : project.org_id,
        })
        if (!(yield* volumes.exists(volumeOf({ ...project, ...to })))) return to
        return yield* new Conflict({
          code: "volume_exists",
          message: `An earlier volume of this project is in ${region} already. Ask its operator.`,
        })
      }),
    ),
    routed(MoveCalls.fill, ({ volume }, parts) => Effect.andThen(expectUnused(volume), volumes.fill(volume, parts))),
    routed(MoveCalls.drop, ({ volume }) => Effect.andThen(expectUnused(volume), volumes.destroy(volume))),
    routed(
      MoveCalls.arrive,
      Effect.fnUntraced(function* ({ move_id, dossier, placement }) {
        if (yield* dossiers.hasArrived(move_id)) return
        if (!(yield* volumes.exists(volumeOf({ ...dossier.project, ...placement })))) return yield* volumeMissing()
        yield* fetchOrg(dossier.project.org_id)
        const destination = { ...placement, hub_id: cluster.roll.at(placement.site)?.id ?? cluster.id }
        yield* Effect.ensuring(
          dossiers.write(move_id, dossier, destination),
          feed.publish({ _tag: "Project", id: dossier.project.id }),
        )
      }, Effect.uninterruptible),
    ),
  ]
  return handlers
})
