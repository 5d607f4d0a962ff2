import type { Principal } from "@roosthub/core/internal"
import {
  Conflict,
  Forbidden,
  InvalidInput,
  NotFound,
  TooManyRequests,
  Unauthorized,
  Unavailable,
} from "@roosthub/core/model"
import { Context } from "effect"
import { HttpApiMiddleware, HttpApiSecurity } from "effect/http-api"

export class CurrentPrincipal extends Context.Service<CurrentPrincipal, Principal>()(
  "@roosthub/api/CurrentPrincipal",
) {}

/** Takes a session or an API key as a bearer token, or the session cookie, and tells handlers who is calling. */
export class Authentication extends HttpApiMiddleware.Service<Authentication, { provides: CurrentPrincipal }>()(
  "@roosthub/api/Authentication",
  {
    security: { bearer: HttpApiSecurity.bearer },
    error: [Unauthorized, Forbidden, InvalidInput, Conflict, Unavailable],
  },
) {}

/** Turns input that does not fit its schema into an error that names each field. */
export class Validation extends HttpApiMiddleware.Service<Validation>()("@roosthub/api/Validation", {
  error: [InvalidInput, NotFound],
}) {}

/** What any call that passes through `authorize` may answer. */
export const guarded = [NotFound, Forbidden] as const

/** The same, for a call that changes something. */
export const changing = [...guarded, InvalidInput, Conflict, TooManyRequests] as const

/** What a call that needs no token may answer. */
export const signingIn = [...changing, Unauthorized, Unavailable] as const
