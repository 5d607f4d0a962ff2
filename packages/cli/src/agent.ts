import { agentFromSettings } from "@roosthub/presets/internal"
import { Effect, Layer } from "effect"
import { Command, Flag } from "effect/cli"
import { choice, optionalText, redacted, text, variable } from "./flags.ts"
import { logFormats, loggerFor } from "./logging.ts"
import { toggle } from "./parameters.ts"
import { print } from "./terminal/output.ts"
import { readSecret } from "./terminal/prompts.ts"

const flags = {
  hub: optionalText("hub", "The hub's URL; the one that it enrolled with by default"),
  enrollToken: Flag.map(
    optionalText("enroll-token", "From `roost hosts create`, or `roost hosts token` to restore; it works once"),
    redacted,
  ),
  dataDir: text("data-dir", "Where the host's keys, state and volumes are", "./host-data"),
  orchestrator: choice("orchestrator", "What runs instances", ["process", "docker", "proxmox"]),
  templates: text("templates", "The built-in templates that may run here, with commas, or none", "lite,lite-pg"),
  config: optionalText("config", "A JSON file with the other templates that may run here"),
  drives: optionalText("drives", "More folders that may hold volumes or backups, with commas"),
  signingKey: optionalText("signing-key", "A .pub file to pin as the daily key, in place of the hub's"),
  recoveryKey: optionalText("recovery-key", "A .pub file to pin as the recovery key, in place of the hub's"),
  newRecoveryCode: toggle("new-recovery-code", "Replace the recovery code, and print the new one"),
  allowEmpty: toggle("allow-empty", "In restore mode, give a project with no backup an empty volume"),
  allowRollback: toggle(
    "allow-rollback",
    "In restore mode, restore a project whose data drive is absent from its backup",
  ),
  logFormat: choice("log-format", "How the log is written; auto is pretty on a terminal, else logfmt", logFormats),
}

const askRecoveryCode = Effect.flatMap(variable("ROOST_RECOVERY_CODE"), (code) =>
  code === undefined ? readSecret("Recovery code") : Effect.succeed(code),
)

const showRecoveryCode = (code: string) =>
  print(
    `\nRecovery code: ${code}\n\nKeep it away from this machine. It is shown this once, the hub does not have it, and without it no other machine can open this one's backups.\n`,
  )

export const agent = Command.make(
  "agent",
  flags,
  Effect.fnUntraced(
    function* (given) {
      const runtimeImage = (yield* variable("ROOST_RUNTIME_IMAGE"))?.trim() || undefined
      return yield* Layer.launch(agentFromSettings({ ...given, runtimeImage, askRecoveryCode, showRecoveryCode }))
    },
    (running, { logFormat }) => Effect.provide(running, loggerFor(logFormat)),
  ),
).pipe(Command.withDescription("Run projects on this machine for a hub, with connections that only go out"))
