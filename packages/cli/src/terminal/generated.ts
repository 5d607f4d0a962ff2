import { Effect } from "effect"
import { mkdir, writeFile } from "node:fs/promises"
import { dirname } from "node:path"
import { failure } from "../Failure.ts"
import { option } from "../parameters.ts"
import { show, showDone } from "./output.ts"
import { harmless } from "./text.ts"

export const outputFlag = option("output", "Write them to this file; standard output by default")

export const showTypes = Effect.fnUntraced(function* (
  generated: { readonly typescript: string },
  output: string | undefined,
) {
  if (output === undefined) return yield* show(generated, harmless(generated.typescript.trimEnd(), "\n"))
  yield* Effect.tryPromise({
    try: () => mkdir(dirname(output), { recursive: true }).then(() => writeFile(output, generated.typescript)),
    catch: (cause) => failure("failed", `Cannot write ${output}: ${String(cause)}`),
  })
  return yield* showDone({ output }, `Wrote ${output}.`)
})
