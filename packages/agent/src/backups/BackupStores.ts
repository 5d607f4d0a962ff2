import { LocalBlobStore } from "@roosthub/adapters/blob/local"
import { BlobStore } from "@roosthub/core"
import { Context, Effect, Layer } from "effect"
import { join } from "node:path"
import { hubBlobStore } from "../hub/hubBlobStore.ts"
import { Identity } from "../identity/Identity.ts"
import { LocalState } from "../LocalState.ts"
import { type Drive, Drives } from "../storage/Drives.ts"
import { makeBackupStore } from "./BackupStore.ts"

export const hubStoreId = "hub"

export const backupFolder = ({ root }: Drive): string => join(root, "backups")

const make = Effect.gen(function* () {
  const { calls, backupKey } = yield* Identity
  const state = yield* LocalState
  const drives = yield* Drives
  const context = yield* Effect.context<Effect.Services<ReturnType<typeof makeBackupStore>>>()
  const hub = yield* makeBackupStore(hubStoreId, hubBlobStore(calls), backupKey)

  const onDrive = (drive: Drive) =>
    BlobStore.use((blobs) => makeBackupStore(drive.id, blobs, backupKey)).pipe(
      Effect.provide(LocalBlobStore.layer({ directory: backupFolder(drive) })),
      Effect.provideContext(context),
    )

  const withHub = (ids: () => ReadonlyArray<string>) =>
    Effect.suspend(() =>
      Effect.map(
        Effect.forEach(
          ids().flatMap((id) => drives.find(id) ?? []),
          onDrive,
        ),
        (local) => [...local, hub],
      ),
    )

  return {
    hub,
    /** Those that backups are written to. */
    inUse: withHub(() =>
      state.get().applied.storage.flatMap(({ role, drive_id }) => (role === "backups" ? drive_id : [])),
    ),
    /** Those that a backup may be found in, whatever the hub says of the drives. */
    all: withHub(() => drives.all().map(({ id }) => id)),
  }
})

export class BackupStores extends Context.Service<BackupStores, Effect.Success<typeof make>>()(
  "@roosthub/agent/BackupStores",
) {
  static readonly layer = Layer.effect(BackupStores, make)
}
