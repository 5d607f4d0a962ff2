import { BlobStoreError } from "@roosthub/core"
import { systemCodeOf } from "@roosthub/core/internal"

export const codeOf = (error: unknown): string => systemCodeOf(error) ?? "unknown"

/** Awaits a call for which some failures are an answer, and gives `undefined` for those. */
export const tolerating = <A>(codes: ReadonlyArray<string>, call: Promise<A>): Promise<A | undefined> =>
  call.catch((error: unknown) => {
    if (codes.includes(codeOf(error))) return undefined
    throw error
  })

/** What a path gives when it holds no file. */
export const absent = ["ENOENT", "ENOTDIR", "EISDIR"]

/** The system's own message names a path, so only its code is passed on. */
export const toBlobStoreError = (cause: unknown): BlobStoreError => {
  const code = codeOf(cause)
  if (["ENOSPC", "EDQUOT"].includes(code)) return new BlobStoreError({ reason: "Full", message: "is full", cause })
  return ["EACCES", "EPERM", "EROFS"].includes(code)
    ? new BlobStoreError({ reason: "Denied", message: `may not use its folder (${code})`, cause })
    : new BlobStoreError({ reason: "Failed", message: `could not use its disk (${code})`, cause })
}
