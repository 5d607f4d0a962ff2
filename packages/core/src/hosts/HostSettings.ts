import { Context } from "effect"
import type { Translations } from "./noticeTemplates.ts"

export interface HostSettings {
  /** With no report for this long, a host is `stale`, and then `down`. */
  readonly hostStaleSeconds: number
  readonly hostDownSeconds: number
  /** How long after its time a backup counts as missed. */
  readonly hostBackupGraceSeconds: number
  /** What one host may keep in the blob store. */
  readonly maxHostBackupBytes: number
  /** How long a request can be signed and carried out. */
  readonly signatureSeconds: number
  /** Of the notices to operators. */
  readonly noticeLocale: string
  readonly translations: Translations
}

export const hostDefaults = {
  hostStaleSeconds: 1800,
  hostDownSeconds: 3600,
  hostBackupGraceSeconds: 7200,
  maxHostBackupBytes: 200e9,
  signatureSeconds: 86_400,
  noticeLocale: "en",
}

export const CurrentHostSettings = Context.Reference<HostSettings>("@roosthub/core/HostSettings", {
  defaultValue: () => ({ ...hostDefaults, translations: {} }),
})

/** Often enough that two reports in a row can be lost before a host is stale. */
export const reportSeconds = ({ hostStaleSeconds }: HostSettings): number =>
  Math.max(1, Math.min(60, Math.floor(hostStaleSeconds / 3)))
