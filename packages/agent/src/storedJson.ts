import { StartupError } from "@roosthub/core"
import { Effect, Schema } from "effect"
import { closeSync, existsSync, fsyncSync, openSync, readFileSync, renameSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { fromCause, type Problem } from "./Problem.ts"

/** Whole or not at all, and on the disk when it returns. Only the agent's user can read it. */
export const writeDurably = (path: string, text: string): void => {
  writeFileSync(`${path}.new`, `${text}\n`, { mode: 0o600, flush: true })
  renameSync(`${path}.new`, path)
  const folder = openSync(dirname(path), "r")
  try {
    fsyncSync(folder)
  } finally {
    closeSync(folder)
  }
}

export interface Stored<A> {
  readonly get: () => A
  /** One synchronous step, so two changes never cross. If it cannot be written, it has not happened. */
  readonly update: (change: (now: A) => A) => Effect.Effect<void, Problem>
}

/** A value that is kept in memory and in a file. */
export const storedJson = Effect.fnUntraced(function* <A>(path: string, schema: Schema.Codec<A, unknown>, initial: A) {
  const json = Schema.fromJsonString(Schema.toCodecJson(schema))
  let value = yield* Effect.try({
    try: () => (existsSync(path) ? Schema.decodeSync(json)(readFileSync(path, "utf8")) : initial),
    // The cause is left out, because it could quote a key.
    catch: () =>
      new StartupError({ message: `${path} cannot be read, is damaged, or is from a later version of Roost.` }),
  })
  let written = Schema.encodeSync(json)(value)

  const stored: Stored<A> = {
    get: () => value,
    update: (change) =>
      Effect.try({
        try: () => {
          const next = change(value)
          const text = Schema.encodeSync(json)(next)
          if (text !== written) writeDurably(path, text)
          written = text
          value = next
        },
        catch: fromCause,
      }),
  }
  return stored
})
