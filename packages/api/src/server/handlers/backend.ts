import { Projects } from "@roosthub/core"
import { AdminLinks, ProjectAuth, ProjectDatabase, ProjectLogs, ProjectSettings } from "@roosthub/core/internal"
import { type ProjectId } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"
import { logPage, onlyPage } from "../pages.ts"

export const backendHandlers = HttpApiBuilder.group(
  Api,
  "backend",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const projects = yield* Projects
    const settings = yield* ProjectSettings
    const database = yield* ProjectDatabase
    const auth = yield* ProjectAuth
    const logs = yield* ProjectLogs

    const keysOf = Effect.fnUntraced(function* (project_id: ProjectId) {
      const keys = yield* projects.backendKeys(project_id)
      return (yield* access.allows({ project_id }, "project.develop"))
        ? keys
        : { publishable_key: keys.publishable_key }
    })

    const adminLinks = yield* AdminLinks
    return handlers.handleAll({
      apiKeys: Effect.fnUntraced(function* ({ params }) {
        if (!(yield* access.allows(params, "project.develop"))) yield* access.project(params, "project.read")
        return yield* keysOf(params.project_id)
      }),
      rotateKeys: Effect.fnUntraced(function* ({ params, query }) {
        yield* settings.rotateKeys(yield* access.project(params, "project.update"), query.jwt_secret ?? false)
        return yield* keysOf(params.project_id)
      }),
      applyMigration: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.develop"), (project) =>
          database.applyMigration(project, payload),
        ),
      listMigrations: ({ params }) =>
        Effect.flatMap(access.project(params, "project.read"), (project) =>
          Effect.map(database.listMigrations(project), onlyPage),
        ),
      listTables: ({ params }) =>
        Effect.flatMap(access.project(params, "project.develop"), (project) =>
          Effect.map(database.listTables(project), onlyPage),
        ),
      generateTypes: ({ params }) => Effect.flatMap(access.project(params, "project.read"), database.generateTypes),
      getAuth: ({ params }) => Effect.flatMap(access.project(params, "project.read"), auth.get),
      updateAuth: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.update"), (project) => auth.update(project, payload)),
      adminLink: Effect.fnUntraced(function* ({ params }) {
        const mayDevelop = yield* access.allows(params, "project.develop")
        const isViewing =
          !mayDevelop && (yield* adminLinks.admitsViewers(yield* access.project(params, "project.read")))
        const project = yield* access.project(params, isViewing ? "project.read" : "project.develop")
        // An owner's key that may only read is a viewer there too.
        const member = isViewing ? { ...project, my_role: "viewer" as const } : project
        return { url: yield* adminLinks.issue(member, (yield* CurrentPrincipal).user) }
      }),
      query: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.develop"), (project) => database.query(project, payload)),
      logs: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.read"), (project) =>
          logPage(query, (tail) => logs.read(project, tail)),
        ),
    })
  }),
)
