import type { Client } from "@roosthub/api"
import type { ProjectId } from "@roosthub/core/model"
import { Effect, type FileSystem } from "effect"
import { failure } from "../Failure.ts"
import { optionalText } from "../flags.ts"
import { connect } from "./connect.ts"
import { projectParams } from "./lookup.ts"

/** For commands that are run in an app's folder, where `ROOST_PROJECT` saves naming it each time. */
export const projectFlag = optionalText("project", "The project's slug or id")

export interface OpenProject {
  readonly client: Client
  readonly params: { readonly project_id: ProjectId }
}

export const openProject = Effect.fnUntraced(function* (
  given: string | undefined,
  idempotencyKey?: string,
): Effect.fn.Return<OpenProject, Effect.Error<ReturnType<typeof connect>>, FileSystem.FileSystem> {
  if (given === undefined) return yield* failure("invalid", "Name the project with --project or ROOST_PROJECT.")
  const client = yield* connect(idempotencyKey)
  return { client, params: yield* projectParams(client, given) }
})
