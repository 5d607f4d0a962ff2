import { type KeyPair, ProvidedCertificate, StartupError } from "@roosthub/core"
import { DateTime, Effect, Layer, Redacted, Schedule } from "effect"
import { createSecureContext } from "node:tls"
import { parseCertificates, parseKey, type PemFile, readPemFile } from "./pem.ts"

/** Paths of PEM files. They may be one file. */
export interface Options {
  readonly certificate: string
  readonly key: string
}

type Files = Readonly<Record<keyof Options, PemFile>>

const parse = Effect.fnUntraced(function* (files: Files) {
  const certificates = yield* parseCertificates(files.certificate)
  const privateKey = yield* parseKey(files.key)
  const leaf = certificates.find((certificate) => certificate.checkPrivateKey(privateKey))
  if (leaf === undefined) {
    return yield* new StartupError({
      message: `The key in ${files.key.path} does not belong to the certificate in ${files.certificate.path}.`,
    })
  }
  const chain = [leaf, ...certificates.filter((it) => it !== leaf)].map((it) => it.toString()).join("")
  const key = privateKey.export({ type: "pkcs8", format: "pem" }).toString()
  yield* Effect.try({
    try: () => createSecureContext({ cert: chain, key }),
    catch: (error) => new StartupError({ message: `TLS cannot use ${files.certificate.path}: ${String(error)}` }),
  })
  const pair: KeyPair = {
    chain,
    key: Redacted.make(key),
    notBefore: DateTime.fromDateUnsafe(leaf.validFromDate),
    notAfter: DateTime.fromDateUnsafe(leaf.validToDate),
  }
  return { leaf, pair }
})

const make = Effect.fnUntraced(function* (options: Options) {
  const read = Effect.all({ certificate: readPemFile(options.certificate), key: readPemFile(options.key) })
  const expiry = ({ notAfter }: KeyPair): string =>
    `The certificate in ${options.certificate} expired at ${DateTime.formatIso(notAfter)}.`

  let files = yield* read
  let served = yield* parse(files)
  // The hub starts all the same, since other certificates and the plain port may be of use.
  if (yield* DateTime.isPast(served.pair.notAfter))
    yield* Effect.logError(`${expiry(served.pair)} Clients will refuse it until the file is replaced.`)

  let complaint = ""
  const reload = Effect.gen(function* () {
    const latest = yield* read
    if (!latest.certificate.bytes.equals(files.certificate.bytes) || !latest.key.bytes.equals(files.key.bytes)) {
      const parsed = yield* parse(latest)
      if (yield* DateTime.isPast(parsed.pair.notAfter)) return yield* new StartupError({ message: expiry(parsed.pair) })
      files = latest
      served = parsed
      yield* Effect.logInfo(`The certificate in ${options.certificate} was read again.`)
    }
    complaint = ""
  })
  const complainOnce = ({ message }: StartupError) => {
    if (message === complaint) return Effect.void
    complaint = message
    return Effect.logWarning(`${message} The earlier certificate is still served.`)
  }
  // A watch would miss the swapped symbolic links that certbot and Kubernetes renew by.
  yield* Effect.catch(reload, complainOnce).pipe(Effect.repeat(Schedule.spaced("2 seconds")), Effect.forkScoped)

  return ProvidedCertificate.of({
    current: () => served.pair,
    covers: (name) =>
      name.startsWith("*.")
        ? (served.leaf.subjectAltName ?? "").toLowerCase().split(", ").includes(`dns:${name}`)
        : served.leaf.checkHost(name, { subject: "never", partialWildcards: false }) !== undefined,
  })
})

/** Serves a certificate from files, and follows them. A change that cannot be served leaves the last good one. */
export const layer = (options: Options): Layer.Layer<ProvidedCertificate, StartupError> =>
  Layer.effect(ProvidedCertificate, make(options))

/** The certificates of a PEM file, each in PEM, for use as trusted roots. @internal */
export const readRoots = (path: string): Effect.Effect<ReadonlyArray<string>, StartupError> =>
  readPemFile(path).pipe(
    Effect.flatMap(parseCertificates),
    Effect.map((roots) => roots.map((root) => root.toString())),
  )
