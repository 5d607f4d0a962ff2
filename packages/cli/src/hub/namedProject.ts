import { Effect } from "effect"
import { failure } from "../Failure.ts"
import { optionalText } from "../flags.ts"
import { connect } from "./connect.ts"
import { projectParams } from "./lookup.ts"

/** For commands that are run in an app's folder, where `ROOST_PROJECT` saves naming it each time. */
export const projectFlag = optionalText("project", "The project's slug or id")

export const openProject = Effect.fnUntraced(function* (given: string | undefined) {
  if (given === undefined) return yield* failure("invalid", "Name the project with --project or ROOST_PROJECT.")
  const client = yield* connect()
  return { client, params: yield* projectParams(client, given) }
})
