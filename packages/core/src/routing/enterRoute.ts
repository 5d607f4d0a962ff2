import { Effect } from "effect"
import { Conflict, Unavailable } from "../Errors.ts"
import type { Run } from "../lifecycle/Tenant.ts"
import { parsePreviewLabel } from "../sandboxes/names.ts"
import type { Route, Waiter } from "./Route.ts"

/** How a message about a route begins. */
export const subjectOf = (slug: string): string =>
  parsePreviewLabel(slug) === undefined ? `Project "${slug}"` : "The sandbox"

/**
 * Passes the route's gate like any request, and stays counted in until the scope closes. Like an open socket, a call in
 * the background keeps the instance awake and takes none of the project's concurrency.
 */
export const enterRoute = Effect.fnUntraced(function* (route: Route, isBackground = false) {
  let leave: (() => void) | undefined
  yield* Effect.addFinalizer(() => Effect.sync(() => leave?.()))
  return yield* Effect.callback<Run, Conflict | Unavailable>((resume) => {
    const waiter: Waiter = {
      admit: (run) => {
        leave = isBackground ? route.upgrade(false) : () => route.leave()
        resume(Effect.succeed(run))
      },
      refuse: ({ code, reason }) => {
        const refusal = { code, message: `${subjectOf(route.settings.slug)} ${reason}` }
        const lasts = code === "org_blocked" || code === "sandbox_stopped"
        resume(Effect.fail(lasts ? new Conflict(refusal) : new Unavailable(refusal)))
      },
    }
    leave = () => route.withdraw(waiter)
    route.enter(waiter)
  })
})
