import { agentLayer, type AgentOptions, type HostTemplate } from "@roosthub/agent"
import type { BuiltInTemplate } from "@roosthub/core"
import { versions } from "@roosthub/core/model"
import { runtimeCommand } from "@roosthub/runtime/command"
import { Layer, Struct } from "effect"
import { builtInTemplates } from "./builtInTemplates.ts"
import { platform } from "./hub.ts"
import { runtimeMover } from "./mover.ts"

export interface AgentPresetOptions extends Omit<AgentOptions, "templates"> {
  /** `lite` and `lite-pg` by default. */
  readonly templates?: ReadonlyArray<HostTemplate> | undefined
  /** Where those and the mover come from on an orchestrator that runs images. `roost-runtime:local` by default. */
  readonly runtimeImage?: string | undefined
}

export const onHost = (template: BuiltInTemplate): HostTemplate => ({
  ...Struct.pick(template, ["name", "command", "image", "image_command", "env", "health_path", "multi_project"]),
  version: versions.product,
})

/** A customer's own machine. Launch the layer to be a host. */
export const agent = (options: AgentPresetOptions) => {
  const templates =
    options.templates ??
    builtInTemplates(options)
      .filter((it) => it.multi_project)
      .map(onHost)
  return Layer.provide(agentLayer({ spareCommand: runtimeCommand, ...options, templates }), [
    platform,
    runtimeMover(options.runtimeImage),
  ])
}
