import { Holds } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

export const holdHandlers = HttpApiBuilder.group(
  Api,
  "holds",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const holds = yield* Holds
    return handlers.handleAll({
      create: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.develop"), ({ id }) => holds.create(id, payload)),
      list: ({ params }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) => Effect.map(holds.list(id), onlyPage)),
      release: ({ params }) =>
        Effect.flatMap(access.project(params, "project.develop"), ({ id }) => holds.release(id, params.hold_id)),
    })
  }),
)
