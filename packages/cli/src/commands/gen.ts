import { Effect } from "effect"
import { Command } from "effect/cli"
import { openProject, projectFlag } from "../hub/namedProject.ts"
import { outputFlag, showTypes } from "../terminal/generated.ts"

const types = Command.make(
  "types",
  { project: projectFlag, output: outputFlag },
  Effect.fnUntraced(function* ({ project, output }) {
    const { client, params } = yield* openProject(project)
    yield* showTypes(yield* client.backend.generateTypes({ params }), output)
  }),
).pipe(Command.withDescription("Write the TypeScript types that supabase-js takes"))

export const gen = Command.make("gen").pipe(
  Command.withDescription("Generate code from a project's schema"),
  Command.withSubcommands([types]),
)
