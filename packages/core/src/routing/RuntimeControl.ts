import { Array, Context, type Duration, Effect, Layer, Schema } from "effect"
import { HttpClient, HttpClientRequest, HttpClientResponse } from "effect/http"
import { Conflict, InvalidInput, NotFound, Unavailable } from "../Errors.ts"
import { originOf } from "../lifecycle/health.ts"
import { type FunctionCall, functionCalls, type InputOf, maxTimeoutSeconds } from "../protocol/functions/index.ts"
import {
  AlarmAnswer,
  AppliedMigration,
  ControlFailure,
  ControlPath,
  GeneratedTypes,
  Header,
  MigrationHistory,
  type MigrationRequest,
  needsPostgresCode,
  type QueryRequest,
  QueryResult,
  TableList,
} from "../protocol/index.ts"
import { enterRoute } from "./enterRoute.ts"
import { addProtocolHeaders } from "./protocolHeaders.ts"
import type { Route } from "./Route.ts"
import { RouteTable } from "./RouteTable.ts"

const callTimeout = "2 minutes"

const noAnswer = (): Unavailable =>
  new Unavailable({
    code: "backend_failed",
    message: "The project's instance did not answer as it should. The call may or may not have run.",
  })

const make = Effect.gen(function* () {
  const table = yield* RouteTable
  const client = HttpClient.withScope(yield* HttpClient.HttpClient)

  const routeOf = Effect.fnUntraced(function* (projectId: string) {
    const route = table.findById(projectId) ?? (yield* NotFound.of("project"))
    const { template } = route.supervisor.definition
    if (template.multi_project) return route
    const message = `The template "${template.name}" takes no SQL or functions from the hub. Use its own tools.`
    return yield* new Conflict({ code: "not_supported_by_template", message })
  })

  const send = Effect.fnUntraced(
    function* (route: Route, request: HttpClientRequest.HttpClientRequest, _timeout: Duration.Input = callTimeout) {
      const run = yield* enterRoute(route, request.url === ControlPath.alarm)
      if (!run.isAlive()) return yield* noAnswer()
      const headers = [Header.control, "1"]
      addProtocolHeaders(headers, route, run)
      const addressed = request.pipe(
        HttpClientRequest.prependUrl(originOf(run)),
        HttpClientRequest.setHeaders(Object.fromEntries(Array.chunksOf(headers, 2))),
      )
      const response = yield* Effect.mapError(client.execute(addressed), noAnswer)
      const alarm = response.headers[Header.alarm]
      if (alarm !== undefined) route.supervisor.reportAlarm(route.settings.projectId, alarm)
      if (response.status < 300) return response
      const failure = yield* Effect.mapError(HttpClientResponse.schemaBodyJson(ControlFailure)(response), noAnswer)
      if (response.status === 409) return yield* new Conflict(failure)
      if (response.status >= 500) return yield* new Unavailable(failure)
      if (request.url.startsWith(ControlPath.functions))
        return yield* response.status === 404 ? new NotFound(failure) : new InvalidInput(failure)
      const canConvert = failure.code === needsPostgresCode && run.template.converts_to !== null
      const advice = canConvert
        ? ` To convert the project, with its data, users and keys, run: roost projects convert ${route.settings.slug}`
        : ""
      const message = failure.message + advice
      return yield* new InvalidInput({ code: failure.code, message, fields: { sql: message } })
    },
    (effect, _route, _request, duration = callTimeout) =>
      Effect.timeoutOrElse(effect, { duration, orElse: () => Effect.fail(noAnswer()) }),
    // The headers hold the project's keys, which must stay out of traces.
    Effect.provideService(HttpClient.TracerDisabledWhen, () => true),
  )

  const call = Effect.fnUntraced(function* <A, E>(
    projectId: string,
    request: HttpClientRequest.HttpClientRequest,
    read: (response: HttpClientResponse.HttpClientResponse) => Effect.Effect<A, E>,
    timeout?: Duration.Input,
  ) {
    const response = yield* send(yield* routeOf(projectId), request, timeout)
    return yield* Effect.mapError(Effect.timeout(read(response), callTimeout), noAnswer)
  }, Effect.scoped)

  const sendAside = (route: Route, request: HttpClientRequest.HttpClientRequest) =>
    Effect.flatMap(table.sideDoor(route), (door) => send(door, request))

  const body = <A>(schema: Schema.Decoder<A>) => HttpClientResponse.schemaBodyJson(schema)

  return {
    applyMigration: (projectId: string, migration: MigrationRequest) =>
      call(
        projectId,
        HttpClientRequest.bodyJsonUnsafe(HttpClientRequest.post(ControlPath.migrations), migration),
        body(AppliedMigration),
      ),
    query: (projectId: string, query: QueryRequest) =>
      call(
        projectId,
        HttpClientRequest.bodyJsonUnsafe(HttpClientRequest.post(ControlPath.query), query),
        body(QueryResult),
      ),
    listTables: (projectId: string) => call(projectId, HttpClientRequest.get(ControlPath.tables), body(TableList)),

    generateTypes: (projectId: string) =>
      call(projectId, HttpClientRequest.get(ControlPath.types), body(GeneratedTypes)),
    callFunctions: <Call extends FunctionCall>(projectId: string, name: Call, input: InputOf<Call>) =>
      call(
        projectId,
        HttpClientRequest.bodyJsonUnsafe(HttpClientRequest.post(ControlPath.functions + name), input),
        body(functionCalls[name].output),
        name === "test" ? `${maxTimeoutSeconds + 60} seconds` : callTimeout,
      ),
    /** Has a project do the work that is due. */
    ring: ({ settings }: Route) =>
      call(settings.projectId, HttpClientRequest.post(ControlPath.alarm), body(AlarmAnswer)),
    /** For a project that is fenced. It takes as long as the data is large. */
    preparePostgres: Effect.fnUntraced(function* (projectId: string) {
      const response = yield* sendAside(yield* routeOf(projectId), HttpClientRequest.post(ControlPath.preparePostgres))
      const failure = yield* Effect.mapError(body(Schema.NullOr(ControlFailure))(response), noAnswer)
      return yield* failure === null ? Effect.void : Effect.fail(new Conflict(failure))
    }, Effect.scoped),
    listMigrations: (projectId: string) =>
      call(projectId, HttpClientRequest.get(ControlPath.migrations), body(MigrationHistory)),
    /** Makes a shared instance close a project's files for good. */
    release: (projectId: string) =>
      Effect.scoped(
        Effect.flatMap(routeOf(projectId), (route) => sendAside(route, HttpClientRequest.post(ControlPath.release))),
      ),

    /** Sends a call that a closed route does not hold up. Its answer can be read until the scope closes. */
    sendAside,
    /** Wakes a route's instance whether or not the route is closed, and keeps it awake until the scope closes. */
    enterAside: (route: Route) => Effect.flatMap(table.sideDoor(route), enterRoute),
  }
})

/** The hub's own calls to a multi-project instance. Each wakes it. */
export class RuntimeControl extends Context.Service<RuntimeControl, Effect.Success<typeof make>>()(
  "@roosthub/core/RuntimeControl",
) {
  static readonly layer = Layer.effect(RuntimeControl, make)
}
