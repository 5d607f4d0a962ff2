import type { StartupError } from "@roosthub/core"
import { refuse } from "@roosthub/core/internal"
import { Effect } from "effect"
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto"
import { readFile } from "node:fs/promises"

export interface PemFile {
  readonly path: string
  readonly bytes: Buffer
}

export const readPemFile = (path: string): Effect.Effect<PemFile, StartupError> =>
  Effect.tryPromise({
    try: async () => ({ path, bytes: await readFile(path) }),
    catch: (error) => refuse(`${path} cannot be read: ${error instanceof Error ? error.message : String(error)}.`),
  })

const block = /-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END \1-----/gs

/**
 * PEM is ASCII, so dropping zero bytes reads UTF-16 of either order. Text around the blocks, a byte-order mark
 * included, is ignored, and so is the way that their lines are broken and indented.
 */
const blocksOf = ({ bytes }: PemFile, kind: RegExp) =>
  [...bytes.toString("latin1").replaceAll("\0", "").matchAll(block)]
    .map(([, label = "", body = ""]) => ({ label, body }))
    .filter(({ label }) => kind.test(label))
    .map(({ label, body }) => ({
      isEncrypted: `${label}${body}`.includes("ENCRYPTED"),
      pem: `-----BEGIN ${label}-----\n${body.replace(/[^A-Za-z0-9+/=]/g, "").replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`,
    }))

export const parseCertificates = (file: PemFile): Effect.Effect<ReadonlyArray<X509Certificate>, StartupError> => {
  const blocks = blocksOf(file, /^CERTIFICATE$/)
  if (blocks.length === 0) {
    return refuse(
      `${file.path} holds no certificate in PEM form ("-----BEGIN CERTIFICATE-----"). Convert DER or PKCS #12 with openssl.`,
    )
  }
  return Effect.try({
    try: () => blocks.map(({ pem }) => new X509Certificate(pem)),
    catch: () => refuse(`A certificate in ${file.path} is damaged.`),
  })
}

export const parseKey = (file: PemFile): Effect.Effect<KeyObject, StartupError> => {
  const [key] = blocksOf(file, /PRIVATE KEY$/)
  if (key === undefined) return refuse(`${file.path} holds no private key in PEM form ("-----BEGIN PRIVATE KEY-----").`)
  if (key.isEncrypted)
    return refuse(`The key in ${file.path} has a passphrase. Write it without one: openssl pkey -in ${file.path}`)
  return Effect.try({
    try: () => createPrivateKey(key.pem),
    catch: () => refuse(`The key in ${file.path} is damaged.`),
  })
}
