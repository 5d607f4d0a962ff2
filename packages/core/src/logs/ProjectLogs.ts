import { Context, Effect, Layer, Option, Schema } from "effect"
import { NotFound } from "../Errors.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { type LogQuery, unavailable } from "../ports/Orchestrator.ts"
import type { Project } from "../projects/Project.ts"
import { makeProjectKeys } from "../projects/ProjectKeys.ts"
import { makeProjectStore } from "../projects/ProjectStore.ts"
import { makeGrantedSecrets } from "../secrets/GrantedSecrets.ts"

/** How far back a shared instance's log is searched for one project's lines. */
const maxSharedLines = 50_000
/** Masking a shorter value would mangle ordinary words, and give it away by doing so. */
const minMaskedLength = 8

const decodeLine = Schema.decodeOption(Schema.fromJsonString(Schema.Struct({ project_id: Schema.String })))

const make = Effect.gen(function* () {
  const store = yield* makeProjectStore
  const projectKeys = yield* makeProjectKeys
  const granted = yield* makeGrantedSecrets
  const orchestrators = yield* Orchestrators

  const valuesToMask = Effect.fnUntraced(function* ({ id }: Project) {
    const { sealed_keys } = (yield* store.find(id)) ?? (yield* NotFound.of("project"))
    const { secret_key, jwt_secret, auth } = yield* projectKeys.open(id, sealed_keys)
    const clientSecrets = [auth?.github, auth?.google].flatMap((client) => client?.client_secret ?? [])
    return [secret_key, jwt_secret, ...clientSecrets, ...Object.values((yield* granted([id], "runtime"))(id))]
      .flatMap((value) => value.split(/\r?\n/))
      .flatMap((value) => [value, JSON.stringify(value).slice(1, -1)])
      .filter((value) => value.length >= minMaskedLength)
      .toSorted((a, b) => b.length - a.length)
  })

  /** Never wakes the project. Of a shared instance's lines, only those that name the project are its own. */
  const read = Effect.fn("ProjectLogs.read")(function* (project: Project, query: LogQuery) {
    const { id, instance_id, is_dedicated } = project
    const { lines, cursor } = yield* Effect.mapError(
      orchestrators
        .named(project.orchestrator)
        .logs(instance_id, is_dedicated ? query : { ...query, tail: maxSharedLines }),
      unavailable("The log cannot be read"),
    )
    const isOwn = (line: string): boolean =>
      line.includes(id) && Option.getOrUndefined(decodeLine(line))?.project_id === id
    const own = is_dedicated ? lines : lines.filter(isOwn).slice(-query.tail)
    const secrets = own.length === 0 ? [] : yield* valuesToMask(project)
    return {
      lines: own.map((line) => secrets.reduce((text, secret) => text.replaceAll(secret, "[secret]"), line)),
      cursor,
    }
  })

  return { read }
})

export class ProjectLogs extends Context.Service<ProjectLogs, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectLogs",
) {
  static readonly layer = Layer.effect(ProjectLogs, make)
}
