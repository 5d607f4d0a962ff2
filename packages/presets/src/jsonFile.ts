import { StartupError } from "@roosthub/core"
/** The files that settings name. */
import { problemsIn } from "@roosthub/core/model"
import { decodeText } from "@roosthub/core/protocol"
import { Effect, Schema } from "effect"
import { readFileSync, statSync } from "node:fs"

const maxBytes = 1024 * 1024

export const unreadable =
  (path: string) =>
  (cause: unknown): StartupError =>
    new StartupError({ message: `Cannot read ${path}: ${cause instanceof Error ? cause.message : String(cause)}` })

export const readTextFile = (path: string): Effect.Effect<string, StartupError> =>
  Effect.try({
    try: () => {
      if (statSync(path).size > maxBytes) throw new Error("it is larger than 1 MiB.")
      return decodeText("it", readFileSync(path))
    },
    catch: unreadable(path),
  })

export const readJsonFile = Effect.fnUntraced(function* <A>(path: string, schema: Schema.Decoder<A>) {
  const text = yield* readTextFile(path)
  const json = yield* Effect.try({ try: (): unknown => JSON.parse(text), catch: unreadable(path) })
  return yield* Effect.mapError(
    Schema.decodeUnknownEffect(schema)(json, { onExcessProperty: "error" }),
    (error) => new StartupError({ message: `${path}: ${problemsIn(error).flat().join(": ")}` }),
  )
})
