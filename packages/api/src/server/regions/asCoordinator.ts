import { Federation, type Link, RouteTable } from "@roosthub/core/internal"
import { Array as Arr, Effect, Option, Schema, Struct } from "effect"
import { HttpClientResponse, HttpServerRequest, HttpServerResponse } from "effect/http"
import { forwardedHeader, makeForward } from "./forward.ts"
import { apiPathOf, projectIdIn } from "./paths.ts"

type Response = HttpServerResponse.HttpServerResponse

const Fields = Schema.Record(Schema.String, Schema.Unknown)
const ProjectPage = Schema.Struct({
  items: Schema.Array(Schema.StructWithRest(Schema.Struct({ id: Schema.String }), [Fields])),
  next_cursor: Schema.NullOr(Schema.String),
})
type ProjectPage = typeof ProjectPage.Type

const decodePage = Schema.decodeSync(Schema.fromJsonString(ProjectPage))

const noProjects: ProjectPage = { items: [], next_cursor: null }
const defaultPageSize = 100
const listTimeout = "5 seconds"

const queryOf = (url: string): URLSearchParams => new URL(url, "http://hub").searchParams

/** Each page is in the order of ids, from the same cursor. A project that is moving can be in two. */
export const mergePages = (pages: ReadonlyArray<ProjectPage>, limit: number): ProjectPage => {
  const all = [...new Map(pages.flatMap(({ items }) => items).map((it) => [it.id, it])).values()]
  const items = all.toSorted((a, b) => (a.id < b.id ? -1 : 1)).slice(0, limit)
  const hasMore = all.length > limit || pages.some(({ next_cursor }) => next_cursor !== null)
  return { items, next_cursor: hasMore ? (items.at(-1)?.id ?? null) : null }
}

/** Makes the wrapper with which a coordinator's API stands for its regions' projects too. */
export const makeAsCoordinator = Effect.gen(function* () {
  const federation = yield* Federation
  const table = yield* RouteTable
  const { send, forward, unreachable } = yield* makeForward

  const inEach = <A, R>(ask: (link: Link) => Effect.Effect<A, never, R>) =>
    Effect.forEach(federation.regions().values(), ask, { concurrency: "unbounded" })

  /** `page` is `undefined` for a region that does not answer. */
  const pagesAt = (url: string) =>
    inEach((link) =>
      send(link, { method: "GET", url }).pipe(
        Effect.flatMap((answer) =>
          answer.status >= 400 && answer.status < 500
            ? Effect.as(answer.text, noProjects)
            : HttpClientResponse.schemaBodyJson(ProjectPage)(answer),
        ),
        Effect.timeout(listTimeout),
        Effect.match({ onSuccess: (page) => ({ link, page }), onFailure: () => ({ link, page: undefined }) }),
      ),
    )

  const withRegionsProjects = Effect.fnUntraced(function* (own: Response, url: string) {
    if (own.status !== 200 || own.body._tag !== "Uint8Array") return own
    const ownPage = decodePage(new TextDecoder().decode(own.body.body))
    const answers = yield* pagesAt(url)
    const query = queryOf(url)
    const limit = Number(query.get("limit") ?? defaultPageSize)
    const merged = mergePages([ownPage, ...answers.flatMap(({ page }) => page ?? [])], limit)
    const missing = answers.flatMap(({ link, page }) => (page === undefined ? [link] : []))
    if (missing[0] === undefined) return HttpServerResponse.jsonUnsafe(merged)
    // An empty answer would say that the project does not exist.
    if (merged.items.length === 0 && (query.has("slug") || query.has("any_slug"))) return unreachable(missing[0])
    const names = missing.map(({ to }) => to.replace("region:", ""))
    return HttpServerResponse.jsonUnsafe(merged, { headers: { "unreachable-regions": names.join(", ") } })
  })

  const createInRegion = Effect.gen(function* () {
    const text = yield* Effect.orDie(HttpServerRequest.HttpServerRequest.use((request) => request.text))
    const fields = Option.getOrElse(
      Schema.decodeOption(Schema.fromJsonString(Fields))(text),
      (): typeof Fields.Type => ({}),
    )
    const link = typeof fields["region"] === "string" ? federation.regions().get(fields["region"].trim()) : undefined
    return link && (yield* forward(link, { body: JSON.stringify(Struct.omit(fields, ["region"])) }))
  })

  const findOperation = (own: Response) =>
    own.status === 404
      ? Effect.map(
          inEach((link) =>
            Effect.timeoutOrElse(forward(link), {
              duration: listTimeout,
              orElse: () => Effect.succeed(unreachable(link)),
            }),
          ),
          (answers) => [200, 503].flatMap((wanted) => Arr.filter(answers, ({ status }) => status === wanted))[0] ?? own,
        )
      : Effect.succeed(own)

  return Effect.fnUntraced(function* <E, R>(own: Effect.Effect<Response, E, R>) {
    const { method, url, headers } = yield* HttpServerRequest.HttpServerRequest
    // A region's URL may lead back here, by mistake.
    const path = federation.regions().size === 0 || forwardedHeader in headers ? undefined : apiPathOf(url)
    if (path === undefined) return yield* own
    const projectId = projectIdIn(path.endsWith("/audit") ? `/projects/${queryOf(url).get("project_id") ?? ""}` : path)
    if (projectId !== undefined && table.findById(projectId) === undefined) {
      const link = yield* Effect.orElseSucceed(federation.regionOfProject(projectId), () => undefined)
      return yield* link === undefined ? own : forward(link)
    }
    const isList = /^(?:\/orgs\/[^/]+)?\/projects$/.test(path)
    if (isList && method === "GET") return yield* withRegionsProjects(yield* own, url)
    if (isList && method === "POST") return (yield* createInRegion) ?? (yield* own)
    if (method === "GET" && path.startsWith("/operations/")) return yield* findOperation(yield* own)
    return yield* own
  })
})
