import { Effect, type Schema } from "effect"
import { checked } from "./checked.ts"
import { about, failure } from "./Failure.ts"
import { inputName, readText } from "./terminal/input.ts"

export const readJson = Effect.fnUntraced(function* <A>(schema: Schema.Decoder<A>, path: string) {
  const text = yield* readText(path)
  const json = yield* Effect.try({
    try: (): unknown => JSON.parse(text),
    catch: (cause) => failure("invalid", `${inputName(path)} is not JSON. ${String(cause)}`),
  })
  return yield* Effect.mapError(checked(schema, json), about(inputName(path)))
})
