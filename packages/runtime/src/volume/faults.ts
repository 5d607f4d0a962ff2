import { VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { sqliteCodeOf } from "../database/sqliteCode.ts"
import { systemCodeOf } from "../Refusal.ts"

const sqliteFull = 13
const maxQuotedLength = 200

/** A path as a message shows it: escaped, and cut if it is long. */
export const quoted = (path: string): string =>
  JSON.stringify(path.length > maxQuotedLength ? `${path.slice(0, maxQuotedLength)}…` : path)

export const invalidEntry = (path: string, problem: string): VolumeFault =>
  new VolumeFault("invalid_archive", `The archive's entry ${quoted(path)} ${problem}.`)

export const isDiskFull = (error: unknown): boolean =>
  systemCodeOf(error) === "ENOSPC" || systemCodeOf(error) === "EDQUOT" || sqliteCodeOf(error) === sqliteFull

/** `failure` says what could not be done. Of a system's error only the code is told, as its message has a host path. */
export const asFault = (cause: unknown, failure: string): VolumeFault => {
  if (cause instanceof VolumeFault) return cause
  if (isDiskFull(cause)) return new VolumeFault("disk_full", `${failure}: the disk is full.`, { cause })
  const code = systemCodeOf(cause)
  return new VolumeFault("volume_failed", typeof code === "string" ? `${failure} (${code}).` : `${failure}.`, { cause })
}
