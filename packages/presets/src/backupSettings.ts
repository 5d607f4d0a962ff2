import { LocalBlobStore } from "@roosthub/adapters/blob/local"
import type { BackupSettings, BlobStore, StartupError } from "@roosthub/core"
import { isSchedule, refuse } from "@roosthub/core/internal"
import { Effect, type Layer } from "effect"

export interface BlobSettings {
  readonly blobDir: string | undefined
  /** Whether `ROOST_S3_URL` is set. The adapter reads it and the variables beside it. */
  readonly usesS3: boolean
}

/** `undefined` is the default, a folder in the data directory. */
export const blobsFromSettings = Effect.fnUntraced(function* ({ blobDir, usesS3 }: BlobSettings) {
  if (usesS3 && blobDir !== undefined) return yield* refuse("Set either --blob-dir or ROOST_S3_URL, not both.")
  const blobs: Layer.Layer<BlobStore, StartupError> | undefined = usesS3
    ? (yield* Effect.promise(() => import("@roosthub/adapters/blob/s3"))).S3BlobStore.layerConfig
    : blobDir === undefined
      ? undefined
      : LocalBlobStore.layer({ directory: blobDir })
  return blobs
})

export const checkedBackupSettings = Effect.fnUntraced(function* (settings: BackupSettings) {
  const schedules = {
    "backup-schedule": settings.backupSchedule,
    "restore-test-schedule": settings.restoreTestSchedule,
  }
  for (const [flag, text] of Object.entries(schedules)) {
    if (!isSchedule(text))
      return yield* refuse(`--${flag} must be off or a cron expression such as "0 3 * * *", and "${text}" is neither.`)
  }
  return settings
})
