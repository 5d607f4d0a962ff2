import * as Schema from "effect/Schema"

export const matching = (pattern: RegExp, message: string) =>
  Schema.String.check(Schema.isPattern(pattern, { message }))

export const between = (minimum: number, maximum: number) =>
  Schema.Int.check(Schema.isBetween({ minimum, maximum }, { message: `must be from ${minimum} to ${maximum}` }))

export const atMost = <S extends Schema.Top>(count: number, item: S) =>
  Schema.Array(item).check(Schema.isMaxLength(count, { message: `must have at most ${count} entries` }))

/** Of a collection, a queue or a role. */
export const Name = matching(/^[\w.:-]{1,100}$/, "must be 1 to 100 letters, digits, _, -, . and :")

export const Key = matching(/^[^\0\p{Cs}]{1,512}$/u, "must be 1 to 512 characters")
