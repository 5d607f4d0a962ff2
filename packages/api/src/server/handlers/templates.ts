import { Templates } from "@roosthub/core"
import { can, platform, type Principal } from "@roosthub/core/internal"
import type { Template } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"

/** A command and its variables often hold the operator's credentials. */
const asSeenBy = (caller: Principal, template: Template): Template =>
  can(caller, "platform.manage", platform) ? template : { ...template, command: null, env: {} }

export const templateHandlers = HttpApiBuilder.group(
  Api,
  "templates",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const templates = yield* Templates
    return handlers.handleAll({
      create: ({ payload }) => Effect.flatMap(access.platform("platform.manage"), () => templates.create(payload)),
      list: Effect.fnUntraced(function* ({ query }) {
        const caller = yield* access.platform("lists.read")
        const page = yield* templates.list(query)
        return { ...page, items: page.items.map((template) => asSeenBy(caller, template)) }
      }),
      get: Effect.fnUntraced(function* ({ params }) {
        return asSeenBy(yield* access.platform("lists.read"), yield* templates.get(params.name))
      }),
      update: ({ params, payload }) =>
        Effect.flatMap(access.platform("platform.manage"), () => templates.update(params.name, payload)),
      delete: ({ params }) => Effect.flatMap(access.platform("platform.manage"), () => templates.remove(params.name)),
    })
  }),
)
