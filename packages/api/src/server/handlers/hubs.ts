import { type Capability, Hubs, Recoveries, Regions } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

const manage: Capability = "platform.manage"

export const hubHandlers = HttpApiBuilder.group(
  Api,
  "hubs",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const hubs = yield* Hubs
    const recoveries = yield* Recoveries
    const load = ({ hub_id }: { readonly hub_id: string }) => Effect.andThen(access.platform(manage), hubs.get(hub_id))
    return handlers.handleAll({
      list: () => Effect.andThen(access.platform(manage), Effect.map(hubs.list, onlyPage)),
      get: ({ params }) => load(params),
      drain: ({ params }) => Effect.flatMap(load(params), hubs.drain),
      resume: ({ params }) => Effect.flatMap(load(params), hubs.resume),
      recover: ({ params }) => Effect.map(Effect.flatMap(load(params), recoveries.hub), onlyPage),
      remove: ({ params }) => Effect.flatMap(load(params), hubs.remove),
      recoverProject: Effect.fnUntraced(function* ({ params, payload }) {
        const { id } = yield* access.project(params, "project.update")
        yield* access.platform(manage)
        return yield* recoveries.project(id, payload)
      }),
    })
  }),
)

export const regionHandlers = HttpApiBuilder.group(
  Api,
  "regions",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const regions = yield* Regions
    return handlers.handleAll({
      list: () => Effect.andThen(access.platform(manage), Effect.map(regions.list, onlyPage)),
      names: () => Effect.map(access.platform("lists.read"), () => onlyPage(regions.names())),
      add: ({ payload }) => Effect.andThen(access.platform(manage), regions.add(payload)),
      remove: ({ params, query }) =>
        Effect.andThen(access.platform(manage), regions.remove(params.region, query.confirm)),
    })
  }),
)
