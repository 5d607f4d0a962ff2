import { Orgs } from "@roosthub/core"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"

export const orgHandlers = HttpApiBuilder.group(
  Api,
  "orgs",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const orgs = yield* Orgs
    return handlers.handleAll({
      create: Effect.fnUntraced(function* ({ payload }) {
        const caller = yield* Effect.tap(access.platform("orgs.create"), access.verified)
        return { ...(yield* orgs.createAs(caller, payload)), my_role: "owner" as const }
      }),
      list: ({ query }) => Effect.flatMap(access.platform("lists.read"), (caller) => orgs.list(caller, query)),
      get: ({ params }) => access.org(params, "org.read"),
      update: ({ params, payload }) =>
        Effect.flatMap(access.org(params, "org.update"), (org) => orgs.update(org, payload)),
      delete: ({ params }) => Effect.flatMap(access.org(params, "org.delete"), orgs.remove),
    })
  }),
)
