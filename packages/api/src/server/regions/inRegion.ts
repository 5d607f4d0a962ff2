import type { Link } from "@roosthub/core/internal"
import { Effect } from "effect"
import { Cookies, HttpServerRequest, HttpServerResponse } from "effect/http"
import { makeCookies } from "../cookies.ts"
import { makeForward } from "./forward.ts"
import { apiPathOf } from "./paths.ts"

/** Accounts, orgs with their members and limits, plans, and the regions themselves. */
const coordinators =
  /^\/(?:auth\/(?!admin-token)|(?:users?|plans|regions)(?:\/|$)|orgs(?:\/[^/]+(?:\/(?:members|invitations|block|billing)(?:\/.*)?)?)?$)/

const isCoordinators = (method: string, path: string): boolean =>
  coordinators.test(path) || (method === "PATCH" && /^\/orgs\/[^/]+\/quota$/.test(path))

/** Makes the wrapper with which a region's API passes on the calls that are its coordinator's. */
export const makeInRegion = Effect.fnUntraced(function* (coordinator: Link) {
  const { send, relayed, unreachable } = yield* makeForward
  const { session } = yield* makeCookies

  const ask = Effect.gen(function* () {
    const answer = yield* send(coordinator)
    // A login leaves this origin with a cookie of its own.
    const token = Object.entries(Cookies.toRecord(answer.cookies)).find(([name]) => name.endsWith("roost_session"))?.[1]
    if (token !== undefined) yield* token === "" ? session.clear : session.set(token)
    return yield* relayed(answer)
  }).pipe(Effect.orElseSucceed(() => unreachable(coordinator)))

  return Effect.fnUntraced(function* <E, R>(own: Effect.Effect<HttpServerResponse.HttpServerResponse, E, R>) {
    const { method, url } = yield* HttpServerRequest.HttpServerRequest
    const path = apiPathOf(url)
    if (path === undefined || !isCoordinators(method, path)) return yield* own
    // A provider sends the browser back to the coordinator, so that is where it has to begin.
    return path.startsWith("/auth/oauth/") ? HttpServerResponse.redirect(coordinator.origin + url) : yield* ask
  })
})
