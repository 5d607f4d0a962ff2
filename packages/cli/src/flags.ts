/** Flags that fall back on a `ROOST_*` variable, and then on a default. */
import { Config, Effect, Option, Redacted, Schema, SchemaTransformation } from "effect"
import { CliError, Flag } from "effect/cli"

const variableOf = (flag: string): string => `ROOST_${flag.toUpperCase().replaceAll("-", "_")}`

/** An empty variable counts as unset. A file of variables saved on Windows leaves a carriage return on each. */
export const variable = (name: string): Effect.Effect<string | undefined> =>
  Config.option(Config.String(name)).pipe(
    Effect.map((value) => Option.getOrUndefined(value)?.replace(/\r$/, "") || undefined),
    Effect.orDie,
  )

interface Kind<A> {
  readonly flag: (name: string) => Flag.Flag<A>
  /** Reads the variable's text. */
  readonly schema: Schema.Codec<A, string>
  readonly expected: string
}

const setting = <A, Fallback>(
  kind: Kind<A>,
  name: string,
  description: string,
  fallback: Fallback,
): Flag.Flag<A | Fallback> => {
  const fromVariable = Effect.gen(function* () {
    const value = (yield* variable(variableOf(name)))?.trim() ?? ""
    if (value === "") return fallback
    const expected = `${kind.expected}, in ${variableOf(name)}`
    return yield* Effect.mapError(
      Schema.decodeEffect(kind.schema)(value),
      () => new CliError.InvalidValue({ kind: "flag", option: name, value, expected }),
    )
  })
  const source = fallback === undefined ? variableOf(name) : `${variableOf(name)}, default ${JSON.stringify(fallback)}`
  return kind.flag(name).pipe(
    Flag.withDescription(`${description} [${source}]`),
    Flag.optional,
    Flag.mapEffect((given): Effect.Effect<A | Fallback, CliError.CliError> =>
      Option.isSome(given) ? Effect.succeed(given.value) : fromVariable,
    ),
  )
}

export const text = <Fallback extends string | undefined>(
  name: string,
  description: string,
  fallback: Fallback,
): Flag.Flag<string | Fallback> =>
  setting({ flag: Flag.String, schema: Schema.String, expected: "text" }, name, description, fallback)

export const optionalText = (name: string, description: string): Flag.Flag<string | undefined> =>
  text(name, description, undefined)

export const redacted = (value: string | undefined): Redacted.Redacted | undefined =>
  value === undefined ? undefined : Redacted.make(value)

export const whole = (
  name: string,
  description: string,
  fallback: number,
  minimum: number,
  maximum = 1_000_000,
): Flag.Flag<number> => {
  const expected = `a whole number from ${minimum} to ${maximum}`
  const inRange = Schema.Int.check(Schema.isBetween({ minimum, maximum }, { message: expected }))
  const flag = (): Flag.Flag<number> => Flag.filter(Flag.Int(name), Schema.is(inRange), () => expected)
  return setting(
    { flag, schema: Schema.FiniteFromString.pipe(Schema.decodeTo(inRange)), expected },
    name,
    description,
    fallback,
  )
}

const Switch = Schema.Literals(["true", "false", "1", "0"]).pipe(
  Schema.decodeTo(
    Schema.Boolean,
    SchemaTransformation.transform({
      decode: (word) => word === "true" || word === "1",
      encode: (on) => (on ? "true" : "false"),
    }),
  ),
)

export const onOff = (name: string, description: string, fallback: boolean): Flag.Flag<boolean> =>
  setting({ flag: Flag.Boolean, schema: Switch, expected: "true or false" }, name, description, fallback)

const oneOf = <const Choices extends readonly [string, ...Array<string>]>(
  name: string,
  choices: Choices,
): Kind<Choices[number]> => ({
  flag: () => Flag.Literals(name, choices),
  schema: Schema.Literals(choices),
  expected: choices.join(" or "),
})

export const optionalChoice = <const Choices extends readonly [string, ...Array<string>]>(
  name: string,
  description: string,
  choices: Choices,
): Flag.Flag<Choices[number] | undefined> => setting(oneOf(name, choices), name, description, undefined)

/** The first choice is the default. */
export const choice = <const Choices extends readonly [string, ...Array<string>]>(
  name: string,
  description: string,
  choices: Choices,
): Flag.Flag<Choices[number]> => setting(oneOf(name, choices), name, description, choices[0])
