import type { ProjectSettings } from "@roosthub/core/protocol"
import { errors, type JWTPayload, jwtVerify, SignJWT } from "jose"
import { timingSafeEqual } from "node:crypto"
import type { IncomingMessage } from "node:http"
/** Who a call of Storage or Realtime comes from, and the tokens that the runtime signs itself. */
import { digestOfSecret } from "../http/digestOfSecret.ts"
import { Refusal } from "../Refusal.ts"
import { anonymous, type Caller, serviceRole } from "./Caller.ts"

/** Each has a key of its own, so that no token serves another purpose or passes for a user's. */
export type Purpose = "download" | "upload" | "studio" | "studio-session"

const keyFor = ({ jwt_secret }: ProjectSettings, purpose?: Purpose): Uint8Array =>
  Buffer.from(purpose === undefined ? jwt_secret : `${purpose}:${jwt_secret}`)

export const sign = (
  settings: ProjectSettings,
  purpose: Purpose | undefined,
  claims: JWTPayload,
  seconds: number,
): Promise<string> =>
  new SignJWT(claims)
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime(Math.ceil(Date.now() / 1000 + seconds))
    .sign(keyFor(settings, purpose))

/** The claims of a token, which is a user's if no purpose is given. */
export const verify = async (settings: ProjectSettings, token: string, purpose?: Purpose): Promise<JWTPayload> => {
  try {
    return (await jwtVerify(token, keyFor(settings, purpose), { algorithms: ["HS256"] })).payload
  } catch (cause) {
    const problem = cause instanceof errors.JWTExpired ? "has expired" : "is not valid for this project"
    throw new Refusal(401, "InvalidJWT", `The token ${problem}.`, { cause })
  }
}

export const callerOfKey = (settings: ProjectSettings, key: string): Caller | undefined => {
  if (key === settings.publishable_key) return anonymous
  return timingSafeEqual(digestOfSecret(key), digestOfSecret(settings.secret_key)) ? serviceRole : undefined
}

export interface Identity {
  readonly caller: Caller
  /** In epoch milliseconds. */
  readonly expiresAt: number
}

/** `credential` is one of the project's keys, or a user's token. */
export const identify = async (settings: ProjectSettings, credential: string): Promise<Identity> => {
  const keyed = callerOfKey(settings, credential)
  if (keyed !== undefined) return { caller: keyed, expiresAt: Infinity }
  const claims = await verify(settings, credential)
  const role = typeof claims["role"] === "string" ? claims["role"] : "anon"
  return { caller: { role, userId: claims.sub ?? null, claims }, expiresAt: (claims.exp ?? Infinity) * 1000 }
}

export const bearerOf = ({ headers }: Pick<IncomingMessage, "headers">): string | undefined =>
  /^Bearer\s+(\S+)$/i.exec(headers.authorization ?? "")?.[1]

export const callerOfRequest = async (settings: ProjectSettings, request: IncomingMessage): Promise<Caller> => {
  const credential = bearerOf(request) ?? request.headers["apikey"]
  if (typeof credential !== "string") throw new Refusal(401, "InvalidJWT", "The request has no API key or token.")
  return (await identify(settings, credential)).caller
}
