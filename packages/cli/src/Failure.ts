/** What a command that fails says, and how it exits. */
import {
  Conflict,
  Forbidden,
  InvalidInput,
  NotFound,
  TooManyRequests,
  Unauthorized,
  Unavailable,
} from "@roosthub/core/model"
import { Data, Schema } from "effect"
import { HttpClientError } from "effect/http"

/** Scripts depend on these. `docs/cli.md` lists them. */
export const exitCodes = {
  failed: 1,
  invalid: 2,
  unauthorized: 3,
  forbidden: 4,
  not_found: 5,
  conflict: 6,
  unavailable: 7,
  interrupted: 130,
} as const

export type FailureKind = keyof typeof exitCodes

export class Failure extends Data.TaggedError("Failure")<{ readonly kind: FailureKind; readonly message: string }> {}

/** A command in a sandbox has failed and said why itself. Its code becomes this one's. */
export class Exited extends Data.TaggedError("Exited")<{ readonly code: number }> {}

export const failure = (kind: FailureKind, message: string): Failure => new Failure({ kind, message })

export const fieldProblems = (fields: ReadonlyArray<readonly [name: string, problem: string]>): Failure =>
  failure("invalid", fields.map(([name, problem]) => (name === "" ? problem : `${name}: ${problem}`)).join("\n"))

const innermost = (error: unknown): string => {
  if (error instanceof AggregateError) return innermost(error.errors[0])
  if (!(error instanceof Error)) return String(error)
  return error.cause === undefined ? error.message : innermost(error.cause)
}

const fromHttp = ({ request, response, reason }: HttpClientError.HttpClientError): Failure => {
  const origin = URL.parse(request.url)?.origin ?? request.url
  if (response === undefined) return failure("unavailable", `Cannot reach the hub at ${origin}: ${innermost(reason)}`)
  const { status, headers } = response
  if (status >= 500) return failure("unavailable", `The hub at ${origin} answered with status ${status}.`)
  if (headers["location"] !== undefined)
    return failure("failed", `${origin} redirects to ${headers["location"]}. Give the hub's own URL.`)
  if (status === 413) return failure("invalid", `The request is too large for ${origin}.`)
  return failure("failed", `${origin} does not answer as a Roost hub does (status ${status}). Check the URL.`)
}

export const toFailure = (error: { readonly message: string }): Failure => {
  const { message } = error
  if (error instanceof Failure) return error
  if (HttpClientError.isHttpClientError(error)) return fromHttp(error)
  // Input is checked before it is sent, so what failed to fit is an answer.
  if (Schema.isSchemaError(error))
    return failure("failed", "The server does not answer as a Roost hub of this version does. Check the URL.")
  if (error instanceof InvalidInput) {
    const unsaid = Object.entries(error.fields ?? {}).filter(([, problem]) => !message.includes(problem))
    return fieldProblems([["", message], ...unsaid])
  }
  if (error instanceof Unauthorized) {
    const hasEnded = error.code === "unauthorized"
    return failure(
      "unauthorized",
      hasEnded ? "Your session or API key has ended, or is unknown to the hub. Run: roost login" : message,
    )
  }
  if (error instanceof Forbidden) return failure("forbidden", message)
  if (error instanceof NotFound) return failure("not_found", message)
  if (error instanceof Conflict) return failure("conflict", message)
  if (error instanceof Unavailable || error instanceof TooManyRequests) return failure("unavailable", message)
  return failure("failed", message)
}

/** The same failure, said of one file or project among several. */
export const about =
  (subject: string) =>
  (error: { readonly message: string }): Failure => {
    const { kind, message } = toFailure(error)
    return failure(kind, message.includes(subject) ? message : `${subject}: ${message}`)
  }
