import { Audit } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"

export const auditHandlers = HttpApiBuilder.group(
  Api,
  "audit",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const audit = yield* Audit
    return handlers.handleAll({
      list: Effect.fnUntraced(function* ({ params, query }) {
        const { id } = yield* access.org(params, "org.inspect")
        return yield* audit.list(yield* CurrentPrincipal, { ...query, org_id: id })
      }),
      listAll: ({ query }) => Effect.flatMap(access.platform("platform.manage"), (caller) => audit.list(caller, query)),
    })
  }),
)
