/** Reads an adapter's settings from the environment. A blank one counts as not set, and no message quotes a value. */
import { Config, Effect, Redacted } from "effect"
import { StartupError } from "./Errors.ts"

type Read<A> = Effect.Effect<A, StartupError>

export const optional = (name: string): Read<string | undefined> =>
  Config.String(name).pipe(
    Config.withDefault(""),
    Effect.mapBoth({
      onSuccess: (value) => value.trim() || undefined,
      onFailure: () => new StartupError({ message: `${name} cannot be read.` }),
    }),
  )

/** `purpose` follows "must be set", as in "to keep backups in S3". */
export const required = (name: string, purpose: string): Read<string> =>
  Effect.filterOrFail(
    optional(name),
    (value) => value !== undefined,
    () => new StartupError({ message: `${name} must be set ${purpose}.` }),
  )

export const secret = (name: string, purpose: string): Read<Redacted.Redacted> =>
  Effect.map(required(name, purpose), (value) => Redacted.make(value))

/** `parse` gives `undefined` for a value that is not `expected`. */
export const parsed = <A>(
  name: string,
  expected: string,
  parse: (text: string) => A | undefined,
): Read<A | undefined> =>
  Effect.flatMap(optional(name), (text) => {
    const value = text === undefined ? undefined : parse(text)
    return text !== undefined && value === undefined
      ? Effect.fail(new StartupError({ message: `${name} must be ${expected}.` }))
      : Effect.succeed(value)
  })

export const flag = (name: string): Read<boolean | undefined> =>
  parsed(name, "true or false", (text) => (text === "true" || text === "false" ? text === "true" : undefined))

export const whole = (name: string, min: number, max: number): Read<number | undefined> =>
  parsed(name, `a whole number from ${min} to ${max}`, (text) =>
    /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
  )

export const list = (name: string): Read<ReadonlyArray<string> | undefined> =>
  Effect.map(optional(name), (text) => text?.split(/[\s,]+/).filter((item) => item !== ""))
