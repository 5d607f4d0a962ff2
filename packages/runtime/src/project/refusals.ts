/** The answers that do not depend on a project's engine. */
import { Refusal } from "../Refusal.ts"

/** For a project that has been closed for good. */
export const released = (): Refusal =>
  new Refusal(410, "project_released", "This instance no longer serves the project.")

export const newerFormat = (): Refusal =>
  new Refusal(500, "newer_format", "The project's database was written by a newer Roost. Upgrade this one.")

export const databaseInUse = (cause: unknown): Refusal =>
  new Refusal(503, "database_in_use", "The project's database is open in another process.", { cause })

/** Whoever serves a project makes its folder, so a missing one means lost data, which must not pass for no data. */
export const volumeMissing = (): Refusal => new Refusal(503, "volume_missing", "The project's volume is missing.")

export const storageUsedUp = (limit: number): Refusal =>
  new Refusal(
    507,
    "quota_exceeded",
    `The project has used its ${limit} bytes of storage. It can still read and delete.`,
  )
