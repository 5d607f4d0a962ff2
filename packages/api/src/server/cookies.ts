import { HubAddress } from "@roosthub/core"
import { providerSignInMinutes } from "@roosthub/core/internal"
import { Duration, Effect } from "effect"
import { HttpEffect, type HttpServerRequest, HttpServerResponse } from "effect/http"

type Request = HttpServerRequest.HttpServerRequest

/** The hub's cookies. They are host-only and HttpOnly, so no project's page can read one. */
export const makeCookies = Effect.map(HubAddress, ({ url }) => {
  const secure = url.startsWith("https:")

  /**
   * Whether a browser sends this for the hub's own pages or for its user. Projects' subdomains are the same site as the
   * hub, so `SameSite` alone would let their pages use the cookie.
   */
  const isOwnOrigin = ({ method, headers }: Request): boolean => {
    const { origin, host, "sec-fetch-site": site } = headers
    if (origin !== undefined) return origin === url || (!secure && origin === `http://${host}`)
    return site === undefined ? method === "GET" : site === "same-origin" || site === "none"
  }

  const cookie = (bareName: string, maxAge: Duration.Duration) => {
    // With this prefix, browsers refuse a cookie of the same name that a subdomain sets for the whole domain.
    const name = secure ? `__Host-${bareName}` : bareName
    const write = (value: string, lifetime: Duration.Duration) =>
      HttpEffect.appendPreResponseHandler((request, response) => {
        // A page elsewhere must not be able to log a browser in as someone else.
        const isForeign = request.headers["origin"] !== undefined && !isOwnOrigin(request)
        const options = { httpOnly: true, secure, sameSite: "lax", path: "/", maxAge: lifetime } as const
        return Effect.succeed(isForeign ? response : HttpServerResponse.setCookieUnsafe(response, name, value, options))
      })
    return {
      set: (value: string) => write(value, maxAge),
      clear: write("", Duration.zero),
      /** Over plain HTTP a subdomain can plant a second cookie of the name. Then neither is believed. */
      read: ({ headers }: Request): string | undefined => {
        const pairs = (headers["cookie"] ?? "").split(";").map((pair) => pair.trim())
        const [only, second] = pairs.filter((pair) => pair.startsWith(`${name}=`))
        return second === undefined ? only?.slice(name.length + 1) : undefined
      },
    }
  }

  return {
    isOwnOrigin,
    // The session's own expiry is what counts, and that slides.
    session: cookie("roost_session", Duration.days(30)),
    pendingSignIn: cookie("roost_sign_in", Duration.minutes(providerSignInMinutes)),
  }
})
