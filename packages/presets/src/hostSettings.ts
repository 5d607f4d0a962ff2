/** From settings to the hub's side of hosts: liveness, notices and the firewall. */
import { CloudflareFirewall } from "@roosthub/adapters/firewall/cloudflare"
import type { HostSettings, Translations } from "@roosthub/core"
import { faultIn, type hostDefaults, refuse } from "@roosthub/core/internal"
import { Locale } from "@roosthub/core/model"
import { Effect, Redacted, Schema } from "effect"
import { readdirSync } from "node:fs"
import { basename, join } from "node:path"
import { readJsonFile, unreadable } from "./jsonFile.ts"

export interface FleetSettings extends Readonly<typeof hostDefaults> {
  /** A folder with a `{locale}.json` for each language. */
  readonly noticeTemplates: string | undefined
  readonly firewall: "none" | "cloudflare"
  readonly cloudflareToken: Redacted.Redacted | undefined
  readonly cloudflareApiUrl: string | undefined
}

const Translation = Schema.Record(Schema.String, Schema.String)

const readTranslations = Effect.fnUntraced(function* (folder: string) {
  const names = yield* Effect.try({ try: () => readdirSync(folder), catch: unreadable(folder) })
  const all: Record<string, Translations[string]> = {}
  for (const name of names.filter((it) => it.endsWith(".json"))) {
    const [path, locale] = [join(folder, name), basename(name, ".json")]
    if (!Schema.is(Locale)(locale))
      return yield* refuse(`${path} must be named by a language tag, as de.json or pt-BR.json is.`)
    const translation = yield* readJsonFile(path, Translation)
    const fault = faultIn(translation)
    if (fault !== undefined) return yield* refuse(`${path}: ${fault}.`)
    all[locale] = translation
  }
  return all
})

const firewallOf = Effect.fnUntraced(function* ({
  firewall,
  cloudflareToken: token,
  cloudflareApiUrl: apiUrl,
}: FleetSettings) {
  if (firewall === "none") return undefined
  if (token === undefined || !/^[!-~]+$/.test(Redacted.value(token)))
    return yield* refuse("--firewall cloudflare needs an API token, and nothing else, in ROOST_CLOUDFLARE_API_TOKEN.")
  return CloudflareFirewall.layer({ token, apiUrl })
})

export const fleetFromSettings = Effect.fnUntraced(function* (settings: FleetSettings) {
  const { hostStaleSeconds, hostDownSeconds, hostBackupGraceSeconds, maxHostBackupBytes } = settings
  const { signatureSeconds, noticeLocale, noticeTemplates } = settings
  if (hostDownSeconds < hostStaleSeconds)
    return yield* refuse("--host-down-seconds must be at least --host-stale-seconds.")
  if (!Schema.is(Locale)(noticeLocale))
    return yield* refuse("--notice-locale must be a language tag, such as de or pt-BR.")
  const translations = noticeTemplates === undefined ? {} : yield* readTranslations(noticeTemplates)
  const hosts: HostSettings = {
    hostStaleSeconds,
    hostDownSeconds,
    hostBackupGraceSeconds,
    maxHostBackupBytes,
    signatureSeconds,
    noticeLocale,
    translations,
  }
  return { hosts, firewall: yield* firewallOf(settings) }
})
