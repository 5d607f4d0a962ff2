import { Federation, ProjectSettings, Secrets } from "@roosthub/core/internal"
import { Forbidden, type OrgId, type ProjectId } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

const outOfReach = (hasRegions: boolean): Forbidden =>
  new Forbidden({
    code: "forbidden",
    message: `This takes the admin role in each project that has or gets the secret, all in this org.${hasRegions ? " A region keeps its projects' secrets, so use its own URL for those." : ""}`,
  })

export const secretHandlers = HttpApiBuilder.group(
  Api,
  "secrets",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const federation = yield* Federation
    const secrets = yield* Secrets
    const settings = yield* ProjectSettings

    const toChange = Effect.fnUntraced(function* (params: { readonly org_id: OrgId }) {
      const org = yield* access.org(params, "org.manage_secrets")
      const caller = yield* CurrentPrincipal
      const guard = (project_id: ProjectId) =>
        Effect.provideService(
          access.project({ org_id: org.id, project_id }, "project.grant_secrets"),
          CurrentPrincipal,
          caller,
        ).pipe(Effect.catchTag("NotFound", () => Effect.fail(outOfReach(federation.regions().size > 0))))
      return { org, guard }
    })

    return handlers.handleAll({
      create: ({ params, payload }) =>
        Effect.flatMap(toChange(params), ({ org, guard }) => secrets.create(org, payload, guard)),
      list: ({ params }) =>
        Effect.flatMap(access.org(params, "org.inspect"), (org) => Effect.map(secrets.list(org), onlyPage)),
      import: ({ params, payload }) =>
        Effect.flatMap(toChange(params), ({ org, guard }) =>
          Effect.map(secrets.importDotenv(org, payload, guard), onlyPage),
        ),
      update: ({ params, payload }) =>
        Effect.flatMap(toChange(params), ({ org, guard }) => secrets.update(org, params.name, payload, guard)),
      delete: ({ params }) =>
        Effect.flatMap(toChange(params), ({ org, guard }) => secrets.remove(org, params.name, guard)),
      listGranted: ({ params }) =>
        Effect.flatMap(access.project(params, "project.read"), (project) =>
          Effect.map(secrets.listGranted(project), onlyPage),
        ),
      apply: Effect.fnUntraced(function* ({ params }) {
        const project = yield* access.project(params, "project.grant_secrets")
        return { ...(yield* settings.applyNow(project)), my_role: project.my_role }
      }),
      fetchForAgent: ({ params }) =>
        Effect.flatMap(access.project(params, "project.fetch_secrets"), (project) =>
          Effect.map(secrets.fetchForAgent(project), onlyPage),
        ),
    })
  }),
)
