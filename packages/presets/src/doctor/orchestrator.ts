import { ProcessOrchestrator } from "@roosthub/adapters/orchestrator/process"
import type { StartupError } from "@roosthub/core"
import { moverCommand, runtimeCommand } from "@roosthub/runtime/command"
import { Effect, Layer } from "effect"
import { spawnSync } from "node:child_process"
import { existsSync } from "node:fs"
import type { BuiltInTemplateOptions } from "../builtInTemplates.ts"
import { type OrchestratorSettings, parseOrchestrators, providerLayer } from "../orchestrators.ts"
import { codeOf, fail, ok, type Verdict } from "./Finding.ts"

const ofRuntime = (): Verdict => {
  const missing = [...runtimeCommand, ...moverCommand].find((part) => !part.startsWith("--") && !existsSync(part))
  if (missing !== undefined) return fail(`${missing} is missing.`, "Run npm run build, or install Roost again.")
  const { error, status, signal } = spawnSync(process.execPath, ["--eval", "require('node:sqlite')"], { env: {} })
  return status === 0
    ? ok("Processes start, and the lite runtime is installed.")
    : fail(
        `A process could not be started: ${error === undefined ? `it ended with ${status ?? signal}` : codeOf(error)}.`,
        "Free some memory, or raise the limit of processes (ulimit -u, or TasksMax under systemd).",
      )
}

/** What the process orchestrator needs of its machine. */
const checkProcesses = ({ pocketbasePath, sblitePath }: BuiltInTemplateOptions): ReadonlyArray<Verdict> => {
  const programs = [
    { name: "mkfifo", fix: "Install coreutils." },
    { name: process.platform === "linux" ? undefined : "ps", fix: "Put ps on the PATH." },
    { name: pocketbasePath, fix: "Point --pocketbase-path at the binary, and make it executable." },
    { name: sblitePath, fix: "Point --sblite-path at the binary, and make it executable." },
  ]
  const missing = programs.filter(
    ({ name }) => name !== undefined && ProcessOrchestrator.findProgram(name) === undefined,
  )
  return [ofRuntime(), ...missing.map(({ name, fix }) => fail(`${name} was not found, or is not executable.`, fix))]
}

/** A provider's layer lists the hub's instances as it is built, which takes its address, credentials and rights. */
export const checkOrchestrators = Effect.fnUntraced(function* (
  settings: OrchestratorSettings & BuiltInTemplateOptions,
): Effect.fn.Return<ReadonlyArray<Verdict>, StartupError> {
  const verdicts = yield* Effect.forEach(yield* parseOrchestrators(settings.orchestrator), (name) => {
    const layer = providerLayer(name)
    if (layer === undefined) return Effect.sync(() => checkProcesses(settings))
    return Effect.match(Effect.scoped(Layer.build(layer)), {
      onSuccess: () => [ok(`The ${name} orchestrator answers, and takes the hub's credentials.`)],
      onFailure: ({ message }) => [
        fail(message, `Check its ROOST_${name.toUpperCase()}_* variables: see docs/${name}.md.`),
      ],
    })
  })
  return verdicts.flat()
})
