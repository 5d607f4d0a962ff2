/** The code under which the hub keeps the host's backup key. It has 160 random bits, so it needs no slow hash. */
import { makeCipher } from "@roosthub/core/internal/agent"
import { Effect, Redacted } from "effect"
import { hash, randomBytes } from "node:crypto"

/** Crockford's, which has no two characters that look alike on paper. */
const alphabet = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
const length = 32

export const newRecoveryCode = (): string =>
  Array.from(randomBytes(length), (byte) => alphabet.charAt(byte % alphabet.length))
    .join("")
    .replace(/.{4}(?!$)/g, "$&-")

/** Case, spaces and dashes do not count. `undefined` for what is no code. */
export const normalized = (typed: string): string | undefined => {
  const code = typed
    .toUpperCase()
    .replace(/[\s\p{Pd}]/gu, "")
    .replace(/O/g, "0")
    .replace(/[IL]/g, "1")
  return new RegExp(`^[${alphabet}]{${length}}$`).test(code) ? code : undefined
}

const cipherOf = (code: string) => makeCipher(Redacted.make(hash("sha256", normalized(code) ?? "", "buffer")))

export const wrap = (code: string, hostId: string, backupKey: string) =>
  Effect.flatMap(cipherOf(code), ({ seal }) => seal(backupKey, hostId))

export const unwrap = (code: string, hostId: string, wrapped: string) =>
  Effect.flatMap(cipherOf(code), ({ tryOpen }) => tryOpen(wrapped, hostId))
