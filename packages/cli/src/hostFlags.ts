import { settingDefaults as defaults } from "@roosthub/presets/internal"
import { choice, optionalText, text, whole } from "./flags.ts"

export const hostFlags = {
  hostStaleSeconds: whole(
    "host-stale-seconds",
    "How long a host may be silent before it is stale",
    defaults.hostStaleSeconds,
    1,
  ),
  hostDownSeconds: whole(
    "host-down-seconds",
    "How long a host may be silent before it is down",
    defaults.hostDownSeconds,
    1,
  ),
  hostBackupGraceSeconds: whole(
    "host-backup-grace-seconds",
    "How late a host's backup may be before it is missed",
    defaults.hostBackupGraceSeconds,
    0,
  ),
  maxHostBackupBytes: whole(
    "max-host-backup-bytes",
    "What one host may keep in the blob store",
    defaults.maxHostBackupBytes,
    0,
    2 ** 50,
  ),
  signatureSeconds: whole(
    "signature-seconds",
    "How long a destructive action can be signed and carried out",
    defaults.signatureSeconds,
    1,
  ),
  noticeLocale: text("notice-locale", "The language of the notices to operators about hosts", defaults.noticeLocale),
  noticeTemplates: optionalText("notice-templates", "A folder with translations of those notices, such as de.json"),
  firewall: choice("firewall", "Where hosts' geo rules go", ["none", "cloudflare"]),
}
