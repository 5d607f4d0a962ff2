/**
 * The ways in which a call can be refused. The class decides the HTTP status, `code` is the stable name that programs
 * match on, and `message` tells a person what failed and what to do.
 */
import { Schema } from "effect"

const refusal = <const Tag extends string>(tag: Tag) => ({
  _tag: Schema.tagDefaultOmit(tag),
  code: Schema.String,
  message: Schema.String,
})

export class InvalidInput extends Schema.Error<InvalidInput>("InvalidInput")(
  { ...refusal("InvalidInput"), fields: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)) },
  { httpApiStatus: 400 },
) {
  static field(name: string, problem: string, code = "invalid_input"): InvalidInput {
    return new InvalidInput({ code, message: `${name}: ${problem}`, fields: { [name]: problem } })
  }
}

export class Unauthorized extends Schema.Error<Unauthorized>("Unauthorized")(refusal("Unauthorized"), {
  httpApiStatus: 401,
}) {}

export class Forbidden extends Schema.Error<Forbidden>("Forbidden")(refusal("Forbidden"), { httpApiStatus: 403 }) {}

export class NotFound extends Schema.Error<NotFound>("NotFound")(refusal("NotFound"), { httpApiStatus: 404 }) {
  /** Worded the same whether the thing is missing or hidden from the caller. */
  static of(kind: string): NotFound {
    return new NotFound({ code: "not_found", message: `No such ${kind}.` })
  }
}

export class Conflict extends Schema.Error<Conflict>("Conflict")(
  {
    ...refusal("Conflict"),
    /** For a quota, while billing is on. */
    upgrade_url: Schema.optionalKey(Schema.String),
  },
  { httpApiStatus: 409 },
) {}

export class TooManyRequests extends Schema.Error<TooManyRequests>("TooManyRequests")(
  { ...refusal("TooManyRequests"), retry_after_seconds: Schema.Int },
  { httpApiStatus: 429 },
) {}

/** Something that the call depends on is down: the store, the disk or an instance. Trying again may work. */
export class Unavailable extends Schema.Error<Unavailable>("Unavailable")(refusal("Unavailable"), {
  httpApiStatus: 503,
}) {}

/** The hub cannot start as it is set up. The message is all that the operator needs to see. */
export class StartupError extends Schema.TaggedError<StartupError>()("StartupError", { message: Schema.String }) {}
