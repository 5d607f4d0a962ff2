import { problemsIn } from "@roosthub/core/model"
import { Effect, Predicate, Record, Schema } from "effect"
import { type Failure, fieldProblems } from "./Failure.ts"

/** Puts input through one of the API's schemas, and names each field that does not fit. */
export const checked = <A>(schema: Schema.Decoder<A>, input: unknown, label?: string): Effect.Effect<A, Failure> =>
  Schema.decodeUnknownEffect(schema)(input, { errors: "all", onExcessProperty: "error" }).pipe(
    Effect.mapError((error) => fieldProblems(problemsIn(error).map(([field, problem]) => [label ?? field, problem]))),
  )

/** A request's body from flags. Those that were not given are left out. */
export const payloadOf = <A>(
  schema: Schema.Decoder<A>,
  fields: { readonly [Key in keyof NoInfer<A>]?: unknown },
): Effect.Effect<A, Failure> => checked(schema, Record.filter<string, unknown>(fields, Predicate.isNotUndefined))

/** The same for an update, which would seem to have worked if it changed nothing. */
export const changesOf: typeof payloadOf = (schema, fields) =>
  Object.values(fields).some(Predicate.isNotUndefined)
    ? payloadOf(schema, fields)
    : Effect.fail(fieldProblems([["", "Give at least one thing to change. --help lists them."]]))
