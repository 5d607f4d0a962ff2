import { type Client, makeClient } from "@roosthub/api"
import { Conflict, InvalidInput } from "@roosthub/core/model"
import { Effect, Schema, SchemaIssue } from "effect"
import { FetchHttpClient, HttpClient } from "effect/http"
import { reloadAt } from "../page.ts"

const client = Effect.runSync(Effect.provide(makeClient({ url: location.origin }), FetchHttpClient.layer))

export type Use<A> = (api: Client) => Effect.Effect<A, unknown>

/** Why a call failed, in words for the page. */
export class Problem extends Error {
  readonly code: string
  upgradeUrl: string | undefined
  readonly fields: Readonly<Record<string, string>>

  constructor(code: string, message: string, fields: Readonly<Record<string, string>> = {}) {
    super(message)
    this.code = code
    this.fields = fields
  }
}

const formatIssue = SchemaIssue.makeFormatterStandardSchemaV1()

export const problemOf = (error: unknown): Problem => {
  if (error instanceof Problem) return error
  // The client holds input to the API's own schemas before it sends anything.
  if (Schema.isSchemaError(error)) {
    const fields = formatIssue(error.issue).issues.map(
      ({ path = [], message }) => [path.map(String).join("."), message] as const,
    )
    return new Problem("invalid_input", fields.map((field) => field.join(": ")).join("; "), Object.fromEntries(fields))
  }
  if (error instanceof Conflict)
    return Object.assign(new Problem(error.code, error.message), { upgradeUrl: error.upgrade_url })
  if (error instanceof Error && "code" in error && typeof error.code === "string")
    return new Problem(error.code, error.message, error instanceof InvalidInput ? error.fields : {})
  return new Problem("unreachable", "The hub did not answer. Check your connection, and try again.")
}

export const loginPath = (): string => `/_/login?next=${encodeURIComponent(location.pathname + location.hash)}`

/** Makes a call through the typed client. It rejects with a `Problem`. */
export const call = async <A>(use: Use<A>, signal?: AbortSignal): Promise<A> => {
  try {
    return await Effect.runPromise(
      Effect.provideService(use(client), HttpClient.TracerDisabledWhen, () => true),
      { signal },
    )
  } catch (error) {
    const problem = problemOf(error)
    if (problem.code === "unauthorized") reloadAt(loginPath())
    throw problem
  }
}
