// A hub on SQLite and processes, with its data in ./data. It prints the link that makes you its owner.
import { NodeRuntime } from "@effect/platform-node"
import { selfHosted } from "@roosthub/presets"
import { Layer } from "effect"

const hub = selfHosted({
  proxy: { port: Number(process.env["PORT"] ?? 8080) },
  lifecycle: { maxAwake: 50 },
  backups: { backupSchedule: "0 4 * * *" },
})

NodeRuntime.runMain(Layer.launch(hub))
