import {
  backUpHub,
  migrateStore,
  orchestratorsFromSettings,
  resetPassword,
  restoreHubBackup,
  rotateMasterKey,
  storageFromSettings,
} from "@roosthub/presets/internal"
import { DateTime, Effect, Redacted } from "effect"
import { Command } from "effect/cli"
import { orchestratorFlags, storageFlags, storageVariables } from "../hubSettings.ts"
import { argument, optionalArgument, yesFlag } from "../parameters.ts"
import { show, showDone } from "../terminal/output.ts"
import { confirm, readNewPassword } from "../terminal/prompts.ts"
import { table } from "../terminal/text.ts"

const reset = Command.make(
  "reset-password",
  { email: argument("email", "The user's address"), ...storageFlags },
  Effect.fnUntraced(function* ({ email, ...given }) {
    const storage = yield* storageFromSettings({ ...given, ...(yield* storageVariables) })
    yield* resetPassword(storage, email, Redacted.make(yield* readNewPassword))
    yield* showDone({ email }, `Set the password of ${email}, and ended their sessions.`)
  }),
).pipe(Command.withDescription("Set a user's password, typed or piped in; the hub may be running"))

const rotate = Command.make(
  "rotate-master-key",
  { ...storageFlags, yes: yesFlag },
  Effect.fnUntraced(function* ({ yes, ...given }) {
    const storage = yield* storageFromSettings({ ...given, ...(yield* storageVariables) })
    yield* confirm(yes, "replace master.key, which earlier backups of the store still need")
    yield* rotateMasterKey(storage)
    yield* showDone(
      { data_dir: given.dataDir },
      "Replaced master.key. Back the new one up, and run: roost admin backup",
    )
  }),
).pipe(Command.withDescription("Encrypt what is stored under a new master.key; the hub must be stopped"))

const backup = Command.make(
  "backup",
  storageFlags,
  Effect.fnUntraced(function* (given) {
    const made = yield* backUpHub(yield* storageFromSettings({ ...given, ...(yield* storageVariables) }))
    yield* showDone(made, `Wrote the store to the blob store as ${made.id}. Restoring it takes the master key.`)
  }),
).pipe(Command.withDescription("Back the hub's store up to the blob store; the hub may be running"))

const sources = {
  volume: "its volume",
  backup: "its latest backup",
  none: "NONE: it has no volume and no backup",
  hub: "on another hub",
}

const restore = Command.make(
  "restore",
  { id: optionalArgument("backup", "The backup's id; the newest by default"), ...storageFlags, ...orchestratorFlags },
  Effect.fnUntraced(function* ({ id, ...given }) {
    const settings = { ...given, ...(yield* storageVariables) }
    const options = { ...(yield* storageFromSettings(settings)), ...(yield* orchestratorsFromSettings(settings)) }
    const restored = yield* restoreHubBackup(options, id)
    const rows = restored.projects.map(({ slug, data, backed_up_at }) => [slug, sources[data], backed_up_at])
    const summary = `Restored the store as it was at ${DateTime.formatIso(restored.created_at)}. Start the hub.`
    yield* show(restored, `${table([["PROJECT", "DATA", "LATEST BACKUP"], ...rows])}\n\n${summary}`)
  }),
).pipe(Command.withDescription("Fill an empty store from the blob store; the hub must be stopped"))

const migrate = Command.make(
  "migrate-store",
  storageFlags,
  Effect.fnUntraced(function* (given) {
    const items = yield* migrateStore(yield* storageFromSettings({ ...given, ...(yield* storageVariables) }))
    const counts = table([["TABLE", "ROWS"], ...items.map((it) => [it.table, it.rows])])
    const summary = "The copy is the same, row for row. Start the hub with this --database-url and the same --data-dir."
    yield* show({ items }, `${counts}\n\n${summary}`)
  }),
).pipe(Command.withDescription("Copy the SQLite store into an empty Postgres database; the hub must be stopped"))

export const admin = Command.make("admin").pipe(
  Command.withDescription("Mend a hub from its own shell, with no login"),
  Command.withSubcommands([reset, rotate, backup, restore, migrate]),
)
