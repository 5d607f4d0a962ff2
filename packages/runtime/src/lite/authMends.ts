/** Where the library's Auth API departs from Supabase's, in ways that can be mended from outside. */
import { unescape } from "node:querystring"

export type Fetch = (request: Request) => Promise<Response>

/**
 * It takes the host of `https://evil.example\@app.example` to be the app's, and a browser does not. It also matches
 * the redirect list with regular expressions, so a URL's length is bounded.
 */
const isPlain = (url: string): boolean => url.length <= 1000 && !/[\\\p{Cc}]|^\s|^[^/]*\/\/[^/?#]*@/u.test(url)

/** The site URL is used in place of a redirect that is not plain, as for any unlisted one. */
const withPlainRedirects = (request: Request): Request => {
  if (!isPlain(request.headers.get("referer") ?? "")) request.headers.delete("referer")
  const url = new URL(request.url)
  if (url.searchParams.getAll("redirect_to").every(isPlain)) return request
  url.searchParams.delete("redirect_to")
  return new Request(url, request)
}

/** A body that is no JSON object is left for the library to refuse. */
const bodyOf = async (request: Request): Promise<Readonly<Record<string, unknown>>> =>
  Object(
    await request
      .clone()
      .json()
      .catch(() => null),
  )

const withFields = async (request: Request, fields: object): Promise<Request> =>
  new Request(request.url, {
    method: "POST",
    headers: request.headers,
    body: JSON.stringify({ ...(await bodyOf(request)), ...fields }),
  })

/** It would answer that the key is wrong. */
const noAdminApi = (): Response =>
  Response.json({ code: 404, error_code: "not_supported", msg: "This project has no auth.admin API." }, { status: 404 })

export const mendAuth =
  (fetch: Fetch, allowsSignUp: boolean): Fetch =>
  async (given) => {
    if (!given.url.startsWith("http://localhost/auth/")) return fetch(given)
    if (given.url.startsWith("http://localhost/auth/v1/admin/")) return noAdminApi()
    const request = withPlainRedirects(given)
    // As its router reads the path.
    const path = request.method === "POST" ? unescape(new URL(request.url).pathname) : ""
    // It would make a user for a magic link even so.
    if (path === "/auth/v1/otp" && !allowsSignUp) return fetch(await withFields(request, { create_user: false }))
    // The type `email` takes the code of a magic link or of a confirmation. It knows that only as `magiclink`.
    const isByEmail = path === "/auth/v1/verify" && (await bodyOf(request))["type"] === "email"
    return fetch(isByEmail ? await withFields(request, { type: "magiclink" }) : request)
  }
