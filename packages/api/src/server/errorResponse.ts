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
  TooManyRequests: 429,
  Unavailable: 503,
}

export interface Refusal {
  readonly _tag: keyof typeof statuses
  readonly code: string
  readonly message: string
  readonly retry_after_seconds?: number
}

/** The same for a service's refusal. */
export const refusalResponse = ({
  _tag,
  code,
  message,
  retry_after_seconds,
}: Refusal): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.jsonUnsafe({ code, message, retry_after_seconds }, { status: statuses[_tag] })
