import { HubAddress, StartupError } from "@roosthub/core"
import { Effect, FileSystem } from "effect"
import { SecureRandom } from "effect/crypto"
import { Base64 } from "effect/encoding"
import { HttpRouter, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { makeCookies } from "./cookies.ts"
import { errorResponse } from "./errorResponse.ts"

const contentTypes: Readonly<Record<string, string>> = { js: "text/javascript", css: "text/css", svg: "image/svg+xml" }

// Scripts go by nonce and not by origin, because projects serve files of their own under `/p/` on this origin.
const policy = (nonce: string, previews: string): string =>
  `default-src 'none'; script-src 'nonce-${nonce}' 'strict-dynamic'; style-src 'nonce-${nonce}'; img-src 'self' data:; ` +
  `connect-src 'self'; frame-src ${previews}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`

const noSuchFile = errorResponse(404, "route_not_found", "The dashboard has no such file. Reload the page.")

/** Serves the built dashboard in `folder` at `/_/`. Every path that is not a file is the page, which routes by itself. */
export const dashboard = (folder: string) =>
  HttpRouter.use(
    Effect.fnUntraced(function* (router) {
      const fs = yield* FileSystem.FileSystem
      const random = yield* SecureRandom.SecureRandom
      const cookies = yield* makeCookies
      const [html, names] = yield* Effect.mapError(
        Effect.all([fs.readFileString(`${folder}/index.html`), fs.readDirectory(`${folder}/assets`)]),
        () => new StartupError({ message: `The dashboard's files are not in ${folder}. Build it with: npm run build` }),
      )
      const files = new Set(names)
      const { projectUrl, projectPathUrl } = yield* HubAddress
      const previews = projectUrl("*") === projectPathUrl("*") ? "'none'" : projectUrl("*")

      const page = Effect.fnUntraced(function* (request: HttpServerRequest.HttpServerRequest) {
        const nonce = Base64.encode(yield* Effect.orDie(random.randomBytes(18)))
        // The page cannot see the cookie, and would otherwise have to be refused once to learn that it has none.
        const text = html
          .replaceAll("%NONCE%", nonce)
          .replace("%HAS_SESSION%", String(cookies.session.read(request) !== undefined))
        return HttpServerResponse.text(text, {
          contentType: "text/html; charset=utf-8",
          headers: {
            "content-security-policy": policy(nonce, previews),
            "referrer-policy": "same-origin",
            "cross-origin-opener-policy": "same-origin",
          },
        })
      })

      const asset = Effect.fnUntraced(function* (request: HttpServerRequest.HttpServerRequest) {
        const { name = "" } = yield* HttpRouter.params
        const contentType = contentTypes[name.slice(name.lastIndexOf(".") + 1)]
        if (!files.has(name) || contentType === undefined) return noSuchFile
        const isPacked = /\bgzip\b/.test(request.headers["accept-encoding"] ?? "") && files.has(`${name}.gz`)
        const bytes = yield* Effect.orDie(fs.readFile(`${folder}/assets/${name}${isPacked ? ".gz" : ""}`))
        // A file's name has the hash of its content in it.
        const caching = { "cache-control": "public, max-age=31536000, immutable", vary: "accept-encoding" }
        return HttpServerResponse.uint8Array(bytes, {
          contentType,
          headers: isPacked ? { ...caching, "content-encoding": "gzip" } : caching,
        })
      })

      yield* router.add("GET", "/_/assets/:name", asset)
      yield* router.add("GET", "/_/*", page)
    }),
  )
