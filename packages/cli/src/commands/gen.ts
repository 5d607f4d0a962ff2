import { Effect } from "effect"
import { Command } from "effect/cli"
import { writeFile } from "node:fs/promises"
import { failure } from "../Failure.ts"
import { openProject, projectFlag } from "../hub/namedProject.ts"
import { option } from "../parameters.ts"
import { show, showDone } from "../terminal/output.ts"
import { harmless } from "../terminal/text.ts"

const types = Command.make(
  "types",
  { project: projectFlag, output: option("output", "Write them to this file; standard output by default") },
  Effect.fnUntraced(function* ({ project, output }) {
    const { client, params } = yield* openProject(project)
    const generated = yield* client.backend.generateTypes({ params })
    if (output === undefined) return yield* show(generated, harmless(generated.typescript.trimEnd(), "\n"))
    yield* Effect.tryPromise({
      try: () => writeFile(output, generated.typescript),
      catch: (cause) => failure("failed", `Cannot write ${output}: ${String(cause)}`),
    })
    return yield* showDone({ output }, `Wrote ${output}.`)
  }),
).pipe(Command.withDescription("Write the TypeScript types that supabase-js takes"))

export const gen = Command.make("gen").pipe(
  Command.withDescription("Generate code from a project's schema"),
  Command.withSubcommands([types]),
)
