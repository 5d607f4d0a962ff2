/** Which hub a command talks to, and as whom. */
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import { type Client, type ClientOptions, makeClient } from "@roosthub/api"
import { Effect, type FileSystem, Layer, Redacted } from "effect"
import { type Failure, failure } from "../Failure.ts"
import { variable } from "../flags.ts"
import { loadCredentials } from "./credentials.ts"

export const isLoopback = (url: string): boolean =>
  /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\])$/.test(URL.parse(url)?.hostname ?? "")

/** A bare host means HTTPS, unless it is this machine. */
export const originOf = (given: string): Effect.Effect<string, Failure> => {
  const text = given.trim()
  const url = URL.parse(text.includes("://") ? text : `${isLoopback(`http://${text}`) ? "http" : "https"}://${text}`)
  return url !== null && /^https?:$/.test(url.protocol) && url.username === "" && url.password === ""
    ? Effect.succeed(url.origin)
    : Effect.fail(failure("invalid", "A hub's URL looks like https://roost.example.com, with no user or password."))
}

/** `ROOST_URL`, or else the hub of the last login. */
export const knownUrl = Effect.gen(function* () {
  const given = (yield* variable("ROOST_URL"))?.trim()
  return given ? yield* originOf(given) : (yield* loadCredentials).current
})

export const tokenVariable: Effect.Effect<string | undefined> = Effect.map(
  variable("ROOST_TOKEN"),
  (token) => token?.trim() || undefined,
)

// Unlike `fetch` it is quick to load, and follows no redirect, which could hand a password to another host.
const http = Layer.provide(NodeHttpClient.layerNodeHttpNoAgent, NodeHttpClient.layerAgentOptions({ keepAlive: false }))

export const clientFor = (options: ClientOptions): Effect.Effect<Client> => Effect.provide(makeClient(options), http)

export const currentLogin = Effect.gen(function* () {
  const url = yield* knownUrl
  if (url === undefined)
    return yield* failure(
      "unauthorized",
      "No hub is chosen. Run `roost login <url>`, or set ROOST_URL and ROOST_TOKEN.",
    )
  const token = (yield* tokenVariable) ?? (yield* loadCredentials).tokens[url]
  if (token === undefined) return yield* failure("unauthorized", `You are not logged in there. Run: roost login ${url}`)
  // The error for a header that cannot be sent would quote it.
  if (!/^[!-~]+$/.test(token)) return yield* failure("unauthorized", "The token has characters that no token has.")
  return { url, token: Redacted.make(token) }
})

/** The hub heeds the key only on a `POST`, so the same client can look things up first. */
export const connect = (
  idempotencyKey?: string,
): Effect.Effect<Client, Effect.Error<typeof currentLogin>, FileSystem.FileSystem> =>
  Effect.flatMap(currentLogin, (login) => clientFor({ ...login, idempotencyKey }))
