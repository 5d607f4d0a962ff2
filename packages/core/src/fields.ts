/** Schemas that several subjects share. */
import { Effect, Schema, SchemaTransformation } from "effect"
import { SecureRandom } from "effect/crypto"

export const Id = Schema.String.check(
  Schema.isPattern(/^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/, { message: "must be an id" }),
)

/** Version 7 ids sort by age, so an id serves as a list's order and as its cursor. */
export const newId: Effect.Effect<string> = Effect.sync(() => SecureRandom.uuidV7Unsafe())

/** Text that is trimmed before it is checked. */
export const trimmedText = (maxLength: number) =>
  Schema.String.pipe(Schema.decode(SchemaTransformation.trim())).check(
    Schema.isBetweenLength(1, maxLength, { message: `must be 1 to ${maxLength} characters` }),
    Schema.isPattern(/^[^\p{Cc}\p{Cs}]*$/u, { message: "must not contain control characters" }),
  )

export const Name = trimmedText(100)

/** @internal */
export const intBetween = (minimum: number, maximum: number) =>
  Schema.Int.check(Schema.isBetween({ minimum, maximum }, { message: `must be from ${minimum} to ${maximum}` }))
