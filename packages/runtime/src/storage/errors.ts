import { asSqlState } from "../lite/errors.ts"
import { Refusal, systemCodeOf } from "../Refusal.ts"

/** With the fields that supabase-js and apps read. */
export class StorageRefusal extends Refusal {
  override get body(): object {
    return { statusCode: String(this.status), error: this.code, code: this.code, message: this.message }
  }
}

export const invalid = (message: string, code = "InvalidRequest"): Refusal => new StorageRefusal(400, code, message)

/** Also for one that the caller's policies hide. */
export const noSuchKey = (): Refusal => new StorageRefusal(404, "NoSuchKey", "Object not found")
export const noSuchBucket = (): Refusal => new StorageRefusal(404, "NoSuchBucket", "Bucket not found")

export const tooLarge = (limit: number): Refusal =>
  new StorageRefusal(413, "EntityTooLarge", `The object exceeded the maximum allowed size of ${limit} bytes`)

/** Anything that is not the caller's doing is given back as it is. */
export const asStorageError = (cause: unknown): unknown => {
  const refusal = (status: number, code: string, message: string): Refusal =>
    new StorageRefusal(status, code, message, { cause })
  if (cause instanceof Refusal) return refusal(cause.status, cause.code, cause.message)
  if (systemCodeOf(cause) === "ENOSPC") return refusal(507, "DiskFull", "The project's disk is full.")
  const error = asSqlState(cause)
  if (error === undefined) return cause
  if (error.sqlState === "42501") return refusal(403, "AccessDenied", error.message)
  if (error.sqlState === "23505") return refusal(409, "ResourceAlreadyExists", "The resource already exists")
  if (error.sqlState === "23503") return refusal(409, "ResourceInUse", "The resource is in use, or its bucket has gone")
  return refusal(/^(22|23|P0)/.test(error.sqlState) ? 400 : 500, "DatabaseError", error.message)
}
