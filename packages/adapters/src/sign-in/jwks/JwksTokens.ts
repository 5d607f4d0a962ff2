/** Accepts the JWTs of a provider that publishes its keys. See `docs/outside-identity.md`. */
import { OutsideTokenError, OutsideTokens, type StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect, Layer } from "effect"
import { createRemoteJWKSet, errors, jwtVerify } from "jose"
import { claimsOf, type Mapping } from "./claims.ts"

export interface Options extends Mapping {
  /** Exactly as `iss` has it. */
  readonly issuer: string
  /** `/.well-known/jwks.json` under the issuer by default. */
  readonly jwksUrl?: URL | undefined
  /** With it, `aud` has to be one of these. */
  readonly audiences?: ReadonlyArray<string> | undefined
  /** With it, `azp` has to be one of these. */
  readonly authorizedParties?: ReadonlyArray<string> | undefined
}

const algorithms = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"]
const maxTokenLength = 16_384
const clockToleranceSeconds = 5

const refused = (why: string): OutsideTokenError =>
  new OutsideTokenError({ reason: "Refused", message: `The identity provider's token is refused: ${why}.` })

/** The library has no class of its own for a key set that could not be fetched. */
const failure = (error: unknown): OutsideTokenError => {
  if (error instanceof errors.JWTExpired) return refused("it has expired")
  if (error instanceof errors.JWTClaimValidationFailed)
    return refused(`its "${error.claim}" is missing or not as expected`)
  if (error instanceof errors.JOSEError && !/GENERIC|TIMEOUT|JWKS_INVALID/.test(error.code))
    return refused("it is not signed with one of the provider's keys")
  return new OutsideTokenError({ reason: "Unavailable", message: "The identity provider's keys cannot be fetched." })
}

const make = (options: Options): OutsideTokens["Service"] => {
  const { issuer, audiences, authorizedParties } = options
  // It keeps the keys for ten minutes, and fetches them for an unknown key at most every ten seconds.
  const keys = createRemoteJWKSet(options.jwksUrl ?? new URL(`${issuer.replace(/\/$/, "")}/.well-known/jwks.json`), {
    cooldownDuration: 10_000,
  })
  const checks = {
    issuer,
    algorithms,
    clockTolerance: clockToleranceSeconds,
    requiredClaims: ["sub", "exp", "iat"],
    ...(audiences && { audience: [...audiences] }),
  }

  const verify = Effect.fnUntraced(function* (token: string) {
    if (token.length > maxTokenLength) return yield* refused(`it is longer than ${maxTokenLength} characters`)
    const { payload } = yield* Effect.tryPromise({ try: () => jwtVerify(token, keys, checks), catch: failure })
    if ((payload.iat ?? 0) > Date.now() / 1000 + 60) return yield* refused('its "iat" is in the future')
    if (authorizedParties?.includes(String(payload["azp"])) === false)
      return yield* refused('its "azp" is not an allowed one')
    // Clerk gives such a token to someone who has not finished signing in.
    if (payload["sts"] === "pending") return yield* refused("its session is pending")
    return claimsOf(payload, options) ?? (yield* refused('its "sub" is not text'))
  })
  return { issuer, verify }
}

export const layer = (options: Options): Layer.Layer<OutsideTokens> => Layer.sync(OutsideTokens, () => make(options))

const safeUrl = "an https:// URL, or an http:// one on this machine"

const urlIn = (text: string): URL | undefined =>
  /^(?:https:\/\/|http:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?(?:\/|$))/.test(text)
    ? (URL.parse(text) ?? undefined)
    : undefined

const rolesIn = (text: string): Mapping["roles"] => {
  const roles: Record<string, "owner" | "admin" | "member"> = {}
  for (const pair of text.split(",")) {
    const [theirs, ours] = pair.split("=").map((side) => side.trim())
    if (!theirs || (ours !== "owner" && ours !== "admin" && ours !== "member")) return undefined
    roles[theirs] = ours
  }
  return roles
}

const configuredOptions = Effect.gen(function* () {
  const jwksUrl = yield* Variables.parsed("ROOST_JWKS_URL", safeUrl, urlIn)
  if (jwksUrl === undefined) yield* Variables.parsed("ROOST_JWKS_ISSUER", safeUrl, urlIn)
  const options: Options = {
    issuer: yield* Variables.required("ROOST_JWKS_ISSUER", "to accept a provider's tokens"),
    jwksUrl,
    audiences: yield* Variables.list("ROOST_JWKS_AUDIENCES"),
    authorizedParties: yield* Variables.list("ROOST_JWKS_AUTHORIZED_PARTIES"),
    orgClaim: yield* Variables.optional("ROOST_JWKS_ORG_CLAIM"),
    roleClaim: yield* Variables.optional("ROOST_JWKS_ROLE_CLAIM"),
    roles: yield* Variables.parsed("ROOST_JWKS_ROLES", "pairs such as admin=owner,manager=admin", rolesIn),
  }
  return options
})

/** `layer`, from the `ROOST_JWKS_*` variables. */
export const layerConfig: Layer.Layer<OutsideTokens, StartupError> = Layer.unwrap(Effect.map(configuredOptions, layer))
