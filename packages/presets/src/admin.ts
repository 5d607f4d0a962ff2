/** What an operator does from the hub's own shell, where no login is needed. */

import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { ProcessOrchestrator } from "@roosthub/adapters/orchestrator/process"
import { StartupError, Users } from "@roosthub/core"
import {
  accountServices,
  makeHubBackups,
  MasterKey,
  PasswordSignIn,
  refuse,
  restoreHub,
  Vault,
} from "@roosthub/core/internal"
import { Email, NewPassword } from "@roosthub/core/model"
import { Effect, Layer, Redacted } from "effect"
import { existsSync } from "node:fs"
import { join } from "node:path"
import { checked } from "./firstRun.ts"
import { platform } from "./hub.ts"
import { runtimeMover } from "./mover.ts"
import { type OrchestratorOptions, orchestratorsOf } from "./orchestrators.ts"
import { blobsOf, dataDirOf, storage, type StorageOptions, storeOf } from "./storage.ts"

/** Opening a store or a key that is not there would make it, in what is surely the wrong directory. */
export const expectFile = (options: StorageOptions<unknown>, name: string): Effect.Effect<void, StartupError> =>
  existsSync(join(dataDirOf(options), name))
    ? Effect.void
    : Effect.fail(
        new StartupError({
          message: `${dataDirOf(options)} has no ${name}. Give the hub's own --data-dir and --database-url.`,
        }),
      )

/** Ends the user's sessions too. The hub may be running. */
export const resetPassword = Effect.fnUntraced(function* <E>(
  options: StorageOptions<E>,
  address: string,
  password: Redacted.Redacted,
) {
  const email = yield* checked("The address", Email, address)
  yield* checked("The password", NewPassword, Redacted.value(password))
  if (options.store === undefined) yield* expectFile(options, "hub.db")
  const reset = Effect.gen(function* () {
    const users = yield* Users
    const user =
      (yield* users.findByEmail(email)) ?? (yield* new StartupError({ message: `No user has the address ${email}.` }))
    return yield* (yield* PasswordSignIn).reset(user, yield* users.hashPassword(Redacted.value(password)))
  })
  return yield* Effect.provide(reset, Layer.provide(accountServices, [storeOf(options), platform]))
})

/** Replaces `master.key`, and encrypts what is stored under the new one. The hub must be stopped. */
export const rotateMasterKey = Effect.fnUntraced(function* <E>(options: StorageOptions<E>) {
  if (options.masterKey !== undefined) {
    return yield* new StartupError({
      message:
        "The key comes from ROOST_MASTER_KEY. Start the hub with the new key there, and the old one in ROOST_PREVIOUS_MASTER_KEY.",
    })
  }
  yield* expectFile(options, "master.key")
  if (options.store === undefined) yield* expectFile(options, "hub.db")
  yield* DataDir.lock(dataDirOf(options))
  yield* Layer.build(Layer.provide(storage(options, { rotate: true }), platform))
}, Effect.scoped)

/** Writes the store to the blob store, encrypted. The hub may be running. */
export const backUpHub = Effect.fnUntraced(function* <E>(options: StorageOptions<E>) {
  if (options.masterKey === undefined) yield* expectFile(options, "master.key")
  if (options.store === undefined) yield* expectFile(options, "hub.db")
  const key = options.masterKey ?? (yield* DataDir.masterKeys(dataDirOf(options))).key
  const services = Vault.layer.pipe(
    Layer.provide(MasterKey.layer(key)),
    Layer.provideMerge(Layer.mergeAll(storeOf(options), blobsOf(options), platform)),
  )
  return yield* Effect.provide(
    Effect.flatMap(makeHubBackups, (backups) => backups.create(null)),
    services,
  )
})

/** Fills an empty store from a backup of a hub: the newest, unless one is named. The hub must be stopped. */
export const restoreHubBackup = Effect.fnUntraced(function* <E, F = never>(
  options: StorageOptions<E> & OrchestratorOptions<F>,
  backupId?: string,
) {
  const dataDir = dataDirOf(options)
  if (options.masterKey === undefined && !existsSync(join(dataDir, "master.key")))
    return yield* refuse(`Set ROOST_MASTER_KEY to the old hub's key, or put its master.key in ${dataDir}.`)
  yield* DataDir.lock(dataDir)
  const masterKey = options.masterKey ?? (yield* DataDir.masterKeys(dataDir)).key
  const restored = yield* Effect.provide(restoreHub({ masterKey, backupId, hubId: yield* DataDir.id(dataDir) }), [
    storeOf(options),
    blobsOf(options),
    orchestratorsOf<F | StartupError>({
      ...options,
      orchestrator: options.orchestrator ?? ProcessOrchestrator.layer({ dataDir }),
    }),
    runtimeMover(options.runtimeImage),
    platform,
  ])
  yield* DataDir.setId(dataDir, restored.hub_id)
  return restored
}, Effect.scoped)
