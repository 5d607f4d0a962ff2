import { News } from "@roosthub/core/internal"
import { Effect, Stream } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"

export const eventHandlers = HttpApiBuilder.group(
  Api,
  "events",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const news = yield* News
    const listen = (orgId: string | null) =>
      CurrentPrincipal.use(({ user }) =>
        Effect.map(
          news.listen(user.id, orgId),
          Stream.map((topic) => ({ topic })),
        ),
      )
    return handlers.handleAll({
      ofOrg: ({ params }) => Effect.flatMap(access.org(params, "org.read"), ({ id }) => listen(id)),
      all: () => Effect.andThen(access.platform("platform.manage"), listen(null)),
    })
  }),
)
