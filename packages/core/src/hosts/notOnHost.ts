import { Effect } from "effect"
import { Conflict } from "../Errors.ts"
import { hostOf } from "./names.ts"

/** The hub neither copies nor replaces a volume that is on a host. */
export const expectNotOnHost = (project: { readonly orchestrator: string }): Effect.Effect<void, Conflict> => {
  const message = "The project is on a host, which keeps its data and its backups to itself. See: roost hosts --help"
  return hostOf(project) === null ? Effect.void : Effect.fail(new Conflict({ code: "on_host", message }))
}
