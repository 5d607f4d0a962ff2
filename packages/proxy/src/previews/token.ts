import type { PreviewClaims } from "@roosthub/core/internal"
import { createHmac, timingSafeEqual } from "node:crypto"

/** The claims of a JWT that the hub has signed, expired or not. Its header is not read, so it cannot name another algorithm. */
export const readToken = (token: string, key: string): PreviewClaims | undefined => {
  const end = token.lastIndexOf(".")
  const signed = token.slice(0, end)
  const given = Buffer.from(token.slice(end + 1))
  const expected = Buffer.from(createHmac("sha256", key).update(signed).digest("base64url"))
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined
  return JSON.parse(Buffer.from(signed.slice(signed.indexOf(".") + 1), "base64url").toString())
}
