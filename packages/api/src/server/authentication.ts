import {
  Actor,
  ApiKeys,
  OutsideAccounts,
  type Principal,
  RegionAccounts,
  RouteTable,
  Sessions,
} from "@roosthub/core/internal"
import { apiKeyPrefix, type Conflict, Forbidden, type Unauthorized, type Unavailable } from "@roosthub/core/model"
import { Effect, Layer, Redacted } from "effect"
import { HttpServerRequest } from "effect/http"
import { Authentication, CurrentPrincipal } from "../definition/middleware.ts"
import { makeCookies } from "./cookies.ts"
import { makeIdempotent } from "./idempotent.ts"
import { apiPathOf, asOrgId, orgIdIn, projectIdIn } from "./regions/paths.ts"

/** Makes the function that tells whom a token stands for. `url` is that of the call. */
export const makeAuthenticate = Effect.gen(function* () {
  const sessions = yield* Sessions
  const keys = yield* ApiKeys
  const outside = yield* OutsideAccounts
  const accounts = yield* RegionAccounts
  const table = yield* RouteTable

  return (token: string, url: string): Effect.Effect<Principal, Unauthorized | Conflict | Unavailable> => {
    if (accounts !== null) {
      const path = apiPathOf(url) ?? ""
      return accounts.authenticate(
        token,
        orgIdIn(path) ?? asOrgId(table.findById(projectIdIn(path) ?? "")?.settings.orgId),
      )
    }
    // The hub's own tokens have no dot, and a JWT has two.
    if (outside !== null && token.includes(".")) return outside.authenticate(token)
    return (token.startsWith(apiKeyPrefix) ? keys : sessions).authenticate(token)
  }
})

const make = Effect.gen(function* () {
  const authenticate = yield* makeAuthenticate
  const cookies = yield* makeCookies
  const idempotent = yield* makeIdempotent

  const identify = Effect.fnUntraced(function* (token: string) {
    const request = yield* HttpServerRequest.HttpServerRequest
    const cookie = token === "" ? cookies.session.read(request) : undefined
    if (cookie === undefined || cookies.isOwnOrigin(request)) return yield* authenticate(cookie ?? token, request.url)
    return yield* new Forbidden({
      code: "cross_origin",
      message: "The session cookie works only from the hub's own pages.",
    })
  })

  return Authentication.of({
    bearer: Effect.fnUntraced(function* (handler, { credential }) {
      const caller = yield* identify(Redacted.value(credential))
      const { id, email } = caller.user
      return yield* idempotent(caller, handler).pipe(
        Effect.provideService(CurrentPrincipal, caller),
        Effect.provideService(Actor, {
          id,
          email,
          ...(caller.credential.kind === "key" ? { keyId: caller.credential.id } : {}),
        }),
      )
    }),
  })
})

export const authentication = Layer.effect(Authentication, make)
