import { Projects } from "@roosthub/core"
import {
  Archives,
  Operations,
  ProjectDeletion,
  ProjectMoves,
  ProjectSettings,
  RegionAccounts,
} from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

export const projectHandlers = HttpApiBuilder.group(
  Api,
  "projects",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const projects = yield* Projects
    const settings = yield* ProjectSettings
    const deletion = yield* ProjectDeletion
    const moves = yield* ProjectMoves
    const archives = yield* Archives
    const accounts = yield* RegionAccounts
    return handlers.handleAll({
      create: Effect.fnUntraced(function* ({ params, payload }) {
        const { id } = yield* Effect.tap(access.org(params, "org.create_project"), access.verified)
        return { ...(yield* projects.create(id, payload, yield* CurrentPrincipal)), my_role: "owner" as const }
      }),
      list: Effect.fnUntraced(function* ({ params, query }) {
        const { id } = yield* access.org(params, "org.read")
        return yield* projects.list(yield* CurrentPrincipal, { ...query, org_id: id })
      }),
      listAll: ({ query }) => Effect.flatMap(access.platform("lists.read"), (caller) => projects.list(caller, query)),
      get: ({ params }) => access.project(params, "project.read"),
      getById: ({ params }) => access.project(params, "project.read"),
      update: Effect.fnUntraced(function* ({ params, payload }) {
        const { id, my_role } = yield* access.project(params, "project.update")
        return { ...(yield* settings.update(id, payload, yield* CurrentPrincipal)), my_role }
      }),
      delete: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.delete"), (project) => deletion.request(project, query.confirm)),
      promote: ({ params }) => Effect.flatMap(access.project(params, "project.update"), moves.promote),
      convert: ({ params }) => Effect.flatMap(access.project(params, "project.update"), moves.convert),
      demote: ({ params }) => Effect.flatMap(access.project(params, "project.update"), moves.demote),
      archive: ({ params }) => Effect.flatMap(access.project(params, "project.update"), archives.archive),
      transfer: Effect.fnUntraced(function* ({ params, payload }) {
        const project = yield* access.project(params, "project.transfer")
        if (accounts !== null) yield* accounts.fetchOrg(payload.org_id)
        const org = yield* access.org(payload, "org.create_project")
        return yield* moves.transfer(yield* CurrentPrincipal, project, org.id)
      }),
      move: Effect.fnUntraced(function* ({ params, payload }) {
        const project = yield* access.project(params, "project.update")
        yield* access.platform("platform.manage")
        return yield* moves.move(project, payload)
      }),
      listRetiredSlugs: ({ params }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) =>
          Effect.map(settings.listRetiredSlugs(id), onlyPage),
        ),
      releaseSlug: ({ params }) =>
        Effect.flatMap(access.project(params, "project.update"), ({ id }) => settings.releaseSlug(id, params.slug)),
    })
  }),
)

export const operationHandlers = HttpApiBuilder.group(
  Api,
  "operations",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const operations = yield* Operations
    return handlers.handleAll({
      list: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) => operations.list(id, query)),
      get: ({ params }) => access.operation(params),
    })
  }),
)
