import { LiveUsage, Usage } from "@roosthub/core/internal"
import { Effect } from "effect"
import type { HttpServerRequest } from "effect/http"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"
import { bucketsCsv, projectsCsv } from "../usageCsv.ts"

const wantsCsv = (
  { format }: { readonly format?: string },
  { headers }: HttpServerRequest.HttpServerRequest,
): boolean => (format === undefined ? (headers["accept"]?.startsWith("text/csv") ?? false) : format === "csv")

export const usageHandlers = HttpApiBuilder.group(
  Api,
  "usage",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const usage = yield* Usage
    const live = yield* LiveUsage
    return handlers.handleAll({
      ofProject: Effect.fnUntraced(function* ({ params, query, request }) {
        const report = yield* usage.ofProject(yield* access.project(params, "project.read"), query)
        return wantsCsv(query, request) ? bucketsCsv(report) : report
      }),
      ofOrg: Effect.fnUntraced(function* ({ params, query, request }) {
        const report = yield* usage.ofOrg(yield* CurrentPrincipal, yield* access.org(params, "org.read"), query)
        if (!wantsCsv(query, request)) return report
        return query.rows === "projects" ? projectsCsv(report) : bucketsCsv(report)
      }),
      activity: Effect.fnUntraced(function* ({ params, query }) {
        return onlyPage(
          yield* usage.activity(yield* CurrentPrincipal, yield* access.org(params, "org.read"), query.project_id),
        )
      }),
      live: ({ params }) => Effect.flatMap(access.project(params, "project.read"), live.ofProject),
    })
  }),
)
