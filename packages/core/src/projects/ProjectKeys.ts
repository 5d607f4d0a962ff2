import { Effect, Schema } from "effect"
import { Mac } from "effect/crypto"
import { Base64Url } from "effect/encoding"
import { AuthSettings } from "../protocol/index.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { newToken } from "../secrets/token.ts"
import type { Template } from "../templates/Template.ts"
import { type ProjectId } from "./Project.ts"

export const ProjectKeys = Schema.Struct({
  publishable_key: Schema.String,
  secret_key: Schema.String,
  jwt_secret: Schema.String,
  /** It holds the secrets of OAuth clients, so it is sealed, rotated and moved with the keys. */
  auth: Schema.optionalKey(AuthSettings),
})
export type ProjectKeys = typeof ProjectKeys.Type

const KeysJson = Schema.fromJsonString(ProjectKeys)
const decodeKeys = Schema.decodeEffect(KeysJson)

/** Makes a project's keys, and seals them for the store. */
export const makeProjectKeys = Effect.gen(function* () {
  const masterKey = yield* MasterKey
  const mac = yield* Mac.Mac

  const signJwt = Effect.fnUntraced(function* (claims: object, secret: string) {
    const encoder = new TextEncoder()
    const parts = [{ alg: "HS256", typ: "JWT" }, claims]
    const signed = parts.map((part) => Base64Url.encode(JSON.stringify(part))).join(".")
    const signature = yield* mac.sign(yield* Mac.key(Mac.hmacSha256, encoder.encode(secret)), encoder.encode(signed))
    return `${signed}.${Base64Url.encode(signature)}`
  }, Effect.orDie)

  /** sblite has no opaque keys: it takes JWTs that are signed with the project's secret and never expire. */
  const sbliteKey = (role: string, secret: string): Effect.Effect<string> => signJwt({ iss: "sblite", role }, secret)

  const seal = (id: ProjectId, keys: ProjectKeys): Effect.Effect<string> =>
    masterKey.seal(Schema.encodeSync(KeysJson)(keys), `project:${id}`)

  const generateSealed = Effect.fnUntraced(function* (
    id: ProjectId,
    format: Template["key_format"],
    kept: { readonly jwt_secret?: string | undefined; readonly auth?: AuthSettings | undefined } = {},
  ) {
    const jwt_secret = kept.jwt_secret ?? (yield* newToken(""))
    const keys: ProjectKeys = {
      ...(kept.auth && { auth: kept.auth }),
      jwt_secret,
      publishable_key: yield* format === "sblite" ? sbliteKey("anon", jwt_secret) : newToken("sb_publishable_"),
      secret_key: yield* format === "sblite" ? sbliteKey("service_role", jwt_secret) : newToken("sb_secret_"),
    }
    return yield* seal(id, keys)
  })

  const open = (id: ProjectId, sealed: string): Effect.Effect<ProjectKeys> =>
    Effect.flatMap(masterKey.open(sealed, `project:${id}`), (json) => Effect.orDie(decodeKeys(json)))

  return { generateSealed, seal, open, signJwt }
})
