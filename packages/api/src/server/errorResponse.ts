import { HttpServerResponse } from "effect/http"

/** An error in the API's form, for what goes wrong before or outside any handler. */
export const errorResponse = (status: number, code: string, message: string): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.jsonUnsafe({ code, message }, { status })

const statuses = {
  InvalidInput: 400,
  Unauthorized: 401,
  Forbidden: 403,
  NotFound: 404,
  Conflict: 409,
  Unavailable: 503,
}

/** The same for a service's refusal. */
export const refusalResponse = (error: {
  readonly _tag: keyof typeof statuses
  readonly code: string
  readonly message: string
}): HttpServerResponse.HttpServerResponse => errorResponse(statuses[error._tag], error.code, error.message)
