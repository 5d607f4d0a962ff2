import { previewLinkPath, Previews, Sandboxes } from "@roosthub/core/internal"
import { InvalidInput, NotFound, PreviewRequest, SandboxId } from "@roosthub/core/model"
import { Effect, Schema } from "effect"
import { HttpRouter, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { CurrentPrincipal } from "../definition/middleware.ts"
import { makeAccess } from "./access.ts"
import { makeAuthenticate } from "./authentication.ts"
import { makeCookies } from "./cookies.ts"
import { refusalResponse } from "./errorResponse.ts"

const decodeQuery = Schema.decodeUnknownEffect(Schema.toCodecStringTree(PreviewRequest))

/**
 * A sandbox's stable link. It takes the session cookie from any site, since such a link is made to be passed round, and
 * all that it does is send the browser on.
 */
export const previewLink = HttpRouter.use(
  Effect.fnUntraced(function* (router) {
    const authenticate = yield* makeAuthenticate
    const cookies = yield* makeCookies
    const access = yield* makeAccess
    const sandboxes = yield* Sandboxes
    const previews = yield* Previews

    const destinationOf = Effect.fnUntraced(function* (
      { url, headers }: HttpServerRequest.HttpServerRequest,
      cookie = "",
    ) {
      const caller = yield* authenticate(/^Bearer +(\S+)$/i.exec(headers["authorization"] ?? "")?.[1] ?? cookie, url)
      const { sandbox_id } = yield* HttpRouter.params
      if (!Schema.is(SandboxId)(sandbox_id)) return yield* NotFound.of("sandbox")
      const { project_id } = yield* sandboxes.get(sandbox_id)
      const { sandbox } = yield* access.sandbox({ project_id, sandbox_id }, "project.read").pipe(
        Effect.provideService(CurrentPrincipal, caller),
        Effect.catchTag("NotFound", () => NotFound.of("sandbox")),
      )
      const asked = yield* Effect.mapError(
        decodeQuery(Object.fromEntries(new URL(url, "http://hub").searchParams)),
        () =>
          new InvalidInput({ code: "invalid_input", message: 'port must be a number, and path must begin with "/".' }),
      )
      return yield* previews.issue(sandbox, caller.user, asked).pipe(
        Effect.map((issued) => issued.url),
        // Its page says why there is no preview, and offers to start it.
        Effect.catchTag("Conflict", () => Effect.succeed(`/_/projects/${project_id}/sandboxes/${sandbox_id}`)),
      )
    })

    yield* router.add("GET", `${previewLinkPath}:sandbox_id`, (request) =>
      destinationOf(request, cookies.session.read(request)).pipe(
        Effect.catchIf(
          ({ _tag }) => _tag === "Unauthorized" && !("authorization" in request.headers),
          () => Effect.succeed(`/_/login?next=${encodeURIComponent(request.url)}`),
        ),
        Effect.match({ onSuccess: (location) => HttpServerResponse.redirect(location), onFailure: refusalResponse }),
      ),
    )
  }),
)
