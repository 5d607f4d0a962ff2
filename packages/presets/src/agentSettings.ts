/** From the settings of `roost agent` to the preset. */
import { type AgentOptions, HostTemplate } from "@roosthub/agent"
import { refuse } from "@roosthub/core/internal"
import { PublicKey } from "@roosthub/core/model"
import { Effect, Layer, Schema } from "effect"
import { agent, onHost } from "./agent.ts"
import { builtInTemplates } from "./builtInTemplates.ts"
import { parseOrigin } from "./clusterSettings.ts"
import { readJsonFile, readTextFile } from "./jsonFile.ts"
import { providerLayer } from "./orchestrators.ts"
import { listOf } from "./settings.ts"

type OptionalText = "hub" | "config" | "drives" | "signingKey" | "recoveryKey" | "runtimeImage"

export interface AgentSettings
  extends
    Readonly<Record<OptionalText, string | undefined>>,
    Pick<
      AgentOptions,
      | "dataDir"
      | "enrollToken"
      | "askRecoveryCode"
      | "showRecoveryCode"
      | "newRecoveryCode"
      | "allowEmpty"
      | "allowRollback"
    > {
  readonly orchestrator: string
  /** Names of built-in ones, with commas between them. */
  readonly templates: string
}

const maxDrives = 30

const Config = Schema.Struct({
  templates: Schema.Array(HostTemplate).check(Schema.isMaxLength(90, { message: "must have at most 90 entries" })),
})

const builtIn = Effect.fnUntraced(function* (settings: AgentSettings, name: string) {
  const all = builtInTemplates(settings)
  const found = all.find((it) => it.name === name)
  if (found === undefined)
    return yield* refuse(
      `--templates takes ${all.map((it) => it.name).join(", ")} or none, and not "${name}". Others go in --config.`,
    )
  if (found.unavailable_reason) return yield* refuse(`The ${name} binary is not on the PATH.`)
  return onHost(found)
})

const readKey = Effect.fnUntraced(function* (path: string | undefined) {
  if (path === undefined) return null
  return yield* Effect.catch(Schema.decodeEffect(PublicKey)(yield* readTextFile(path)), () =>
    refuse(`${path} is no OpenSSH public key. Give the file that ends in .pub.`),
  )
})

export const agentFromSettings = (settings: AgentSettings) =>
  Layer.unwrap(
    Effect.gen(function* () {
      const hub = settings.hub === undefined ? undefined : yield* parseOrigin("--hub", settings.hub)
      if (hub?.protocol === "http:" && !/^(?:localhost|127[\d.]+|\[::1\])$/.test(hub.hostname))
        yield* Effect.logWarning("--hub is not https://, so this host's key and its projects' traffic travel in clear.")
      const names = listOf(settings.templates).filter((name) => name !== "none")
      const own = settings.config === undefined ? [] : (yield* readJsonFile(settings.config, Config)).templates
      const drives = (settings.drives ?? "")
        .split(",")
        .map((path) => path.trim())
        .filter((path) => path !== "")
      if (drives.length > maxDrives) return yield* refuse(`--drives takes at most ${maxDrives} folders.`)
      return agent({
        ...settings,
        hub,
        drives,
        orchestrator: providerLayer(settings.orchestrator),
        templates: [...(yield* Effect.forEach(new Set(names), (name) => builtIn(settings, name))), ...own],
        signingKeys: { daily: yield* readKey(settings.signingKey), recovery: yield* readKey(settings.recoveryKey) },
      })
    }),
  )
