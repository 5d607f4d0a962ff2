import { Instances, Orchestrators } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { logPage, onlyPage } from "../pages.ts"

export const instanceHandlers = HttpApiBuilder.group(
  Api,
  "instances",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const instances = yield* Instances
    const { infos } = yield* Orchestrators
    return handlers.handleAll({
      list: ({ query }) => Effect.flatMap(access.platform("platform.manage"), () => instances.list(query)),
      orchestrators: () => Effect.as(access.platform("lists.read"), onlyPage(infos)),
      get: ({ params }) => access.instance(params),
      stop: ({ params }) => Effect.flatMap(access.instance(params), instances.stop),
      restart: ({ params }) => Effect.flatMap(access.instance(params), instances.restart),
      logs: ({ params, query }) =>
        Effect.flatMap(access.instance(params), (instance) => logPage(query, (tail) => instances.logs(instance, tail))),
    })
  }),
)
