import { Domains } from "@roosthub/core/internal"
import { type ProjectId } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

export const domainHandlers = HttpApiBuilder.group(
  Api,
  "domains",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const domains = yield* Domains

    const toChange = (params: { readonly project_id: ProjectId }, isWaived = false) =>
      access.project(params, isWaived ? "platform.manage" : "project.update")

    return handlers.handleAll({
      claim: ({ params, payload }) =>
        Effect.flatMap(toChange(params, payload.skip_verification), (project) => domains.claim(project, payload)),
      list: ({ params }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) => Effect.map(domains.list(id), onlyPage)),
      verify: ({ params, query: { skip_verification = false } }) =>
        Effect.flatMap(toChange(params, skip_verification), (project) =>
          domains.verify(project, params.domain_id, skip_verification),
        ),
      remove: ({ params }) => Effect.flatMap(toChange(params), (project) => domains.remove(project, params.domain_id)),
    })
  }),
)
