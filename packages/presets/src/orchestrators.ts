import { ProcessOrchestrator } from "@roosthub/adapters/orchestrator/process"
import type { Orchestrator, StartupError } from "@roosthub/core"
import { Orchestrators, refuse } from "@roosthub/core/internal"
import { runtimeCommand } from "@roosthub/runtime/command"
import { Array as Arr, Effect, Layer } from "effect"
import { dataDirOf } from "./storage.ts"

type One<E> = Layer.Layer<Orchestrator, E>

export interface OrchestratorOptions<E> {
  /** `./data` by default. */
  readonly dataDir?: string | undefined
  /** Processes by default, with a spare runtime. Of several, a new project goes to the first that can run it. */
  readonly orchestrator?: One<E> | Arr.NonEmptyReadonlyArray<One<E>> | undefined
  /** Where `lite` and the mover come from on an orchestrator that runs images. `roost-runtime:local` by default. */
  readonly runtimeImage?: string | undefined
}

/** Hold the data directory's lock while building it. */
export const orchestratorsOf = <E>(options: OrchestratorOptions<E>): Layer.Layer<Orchestrators, E | StartupError> => {
  const dataDir = dataDirOf(options)
  const given = options.orchestrator ?? ProcessOrchestrator.layer({ dataDir, spareCommand: runtimeCommand })
  const layers: Arr.NonEmptyReadonlyArray<One<E | StartupError>> = "length" in given ? given : [given]
  return Orchestrators.layer(layers)
}

/** A hub loads the client of no provider that it does not use. */
const providers: Readonly<Record<string, () => Promise<One<StartupError>>>> = {
  docker: async () => (await import("@roosthub/adapters/orchestrator/docker")).DockerOrchestrator.layerConfig,
  kubernetes: async () =>
    (await import("@roosthub/adapters/orchestrator/kubernetes")).KubernetesOrchestrator.layerConfig,
  fly: async () => (await import("@roosthub/adapters/orchestrator/fly")).FlyOrchestrator.layerConfig,
  proxmox: async () => (await import("@roosthub/adapters/orchestrator/proxmox")).ProxmoxOrchestrator.layerConfig,
}

export const orchestratorNames: ReadonlyArray<string> = ["process", ...Object.keys(providers)]

export interface OrchestratorSettings {
  readonly dataDir: string
  /** One name, or several with commas between them. */
  readonly orchestrator: string
  readonly runtimeImage: string | undefined
  readonly spareRuntime?: boolean
}

export const parseOrchestrators = (text: string): Effect.Effect<Arr.NonEmptyReadonlyArray<string>, StartupError> => {
  const names = Arr.dedupe(text.split(/[\s,]+/).filter((name) => name !== ""))
  const wrong = names.find((name) => !orchestratorNames.includes(name))
  return wrong === undefined && Arr.isArrayNonEmpty(names)
    ? Effect.succeed(names)
    : refuse(
        `--orchestrator takes one or more of ${orchestratorNames.join(", ")}, and "${wrong ?? ""}" is none of them.`,
      )
}

export const providerLayer = (name: string): One<StartupError> | undefined => {
  const load = providers[name]
  return load && Layer.unwrap(Effect.promise(load))
}

export const orchestratorsFromSettings = Effect.fnUntraced(function* (settings: OrchestratorSettings) {
  const { dataDir, runtimeImage, spareRuntime } = settings
  const processes = ProcessOrchestrator.layer({
    dataDir,
    spareCommand: spareRuntime === true ? runtimeCommand : undefined,
  })
  const names = yield* parseOrchestrators(settings.orchestrator)
  return { orchestrator: Arr.map(names, (name) => providerLayer(name) ?? processes), runtimeImage }
})
