import { CloudflareDns } from "@roosthub/adapters/dns/cloudflare"
import { CommandDns } from "@roosthub/adapters/dns/command"
import { CertificateFiles } from "@roosthub/adapters/tls/files"
import type { StartupError } from "@roosthub/core"
import { refuse } from "@roosthub/core/internal"
import { Email } from "@roosthub/core/model"
import { Effect, Redacted } from "effect"
import { access, constants } from "node:fs/promises"
import { isIP } from "node:net"
import { resolve } from "node:path"
import { checked } from "./firstRun.ts"
import type { HttpsOptions } from "./https.ts"
import type { AddressOptions } from "./hub.ts"

type OptionalText = "tlsCert" | "tlsKey" | "acmeEmail" | "acmeDirectory" | "acmeCaCert" | "acmeDnsCommand"

export interface HttpsSettings extends Readonly<Record<OptionalText, string | undefined>> {
  readonly acmeDns: "none" | "cloudflare" | "command"
  readonly cloudflareToken: Redacted.Redacted | undefined
  readonly cloudflareApiUrl: string | undefined
}

const dnsOf = Effect.fnUntraced(function* (settings: HttpsSettings) {
  const { acmeDns, acmeDnsCommand, cloudflareToken: token, cloudflareApiUrl: apiUrl } = settings
  if ((acmeDns === "command") !== (acmeDnsCommand !== undefined))
    return yield* refuse("--acme-dns command and --acme-dns-command go together. Set both, or neither.")
  if (acmeDnsCommand !== undefined) {
    const program = resolve(acmeDnsCommand)
    if (!(yield* Effect.isSuccess(Effect.tryPromise(() => access(program, constants.X_OK)))))
      return yield* refuse(
        `--acme-dns-command takes the path of a program, with no arguments. ${program} cannot be run.`,
      )
    return CommandDns.layer({ command: [program] })
  }
  if (acmeDns === "none") return undefined
  if (token === undefined || !/^[!-~]+$/.test(Redacted.value(token)))
    return yield* refuse("--acme-dns cloudflare needs an API token, and nothing else, in ROOST_CLOUDFLARE_API_TOKEN.")
  return CloudflareDns.layer({ token, apiUrl })
})

const authorityOf = Effect.fnUntraced(function* ({ acmeEmail, acmeDirectory: directory, acmeCaCert }: HttpsSettings) {
  const email = yield* checked("--acme-email", Email, acmeEmail)
  if (directory !== undefined && URL.parse(directory)?.protocol !== "https:")
    return yield* refuse("--acme-directory must be an https:// URL.")
  const trust = acmeCaCert === undefined ? [] : yield* CertificateFiles.readRoots(acmeCaCert)
  // A hub without ACME never loads the client.
  const { AcmeAuthority } = yield* Effect.promise(() => import("@roosthub/adapters/tls/acme"))
  return AcmeAuthority.layer({ email, directory, trust })
})

const isCertifiable = (name: string): boolean => name.includes(".") && isIP(name) === 0 && !name.endsWith(".localhost")

/** `undefined` leaves HTTPS off. */
export const httpsFromSettings = Effect.fnUntraced(function* (
  settings: HttpsSettings & { readonly httpsPort: number },
  { domain, publicUrl }: AddressOptions,
): Effect.fn.Return<HttpsOptions | undefined, StartupError> {
  const { tlsCert, tlsKey, acmeEmail, acmeDirectory, acmeCaCert } = settings
  if ((tlsCert === undefined) !== (tlsKey === undefined))
    return yield* refuse("--tls-cert and --tls-key go together. Set both, or neither.")
  const certificate =
    tlsCert === undefined || tlsKey === undefined
      ? undefined
      : CertificateFiles.layer({ certificate: tlsCert, key: tlsKey })
  const dns = yield* dnsOf(settings)

  if (acmeEmail === undefined && (dns ?? acmeDirectory ?? acmeCaCert) !== undefined)
    return yield* refuse(
      "The --acme-* settings need --acme-email, which turns ACME on and agrees to the authority's terms.",
    )
  if (acmeEmail === undefined && certificate === undefined) return undefined
  if (publicUrl?.protocol === "http:") return yield* refuse("With HTTPS on, --public-url must begin with https://.")
  if (certificate !== undefined && dns !== undefined)
    return yield* refuse("--tls-cert and --acme-dns both give the hub its own certificate. Set one of them.")
  if (certificate === undefined && !isCertifiable(publicUrl?.hostname ?? domain ?? "localhost"))
    return yield* refuse("--acme-email needs the hub's name in DNS, as in --domain example.com.")

  const authority = acmeEmail === undefined ? undefined : yield* authorityOf(settings)
  return { port: settings.httpsPort, certificate, authority, dns }
})
