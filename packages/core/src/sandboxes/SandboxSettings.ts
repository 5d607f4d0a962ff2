import { Context } from "effect"
import type { NewSandboxTemplate } from "./SandboxTemplate.ts"

export interface SandboxSettings {
  /** Starts the server that runs inside each sandbox, as a process and in an image. */
  readonly command: ReadonlyArray<string> | null
  readonly image_command: ReadonlyArray<string> | null
  /** For a template that names none. */
  readonly image: string | null
  /** Each is version 1 of its name. */
  readonly builtIn: ReadonlyArray<NewSandboxTemplate>
}

/** The name that the docs give the image when they build it. No registry has it. */
export const defaultSandboxImage = "roost-sandbox:local"

export const CurrentSandboxSettings = Context.Reference<SandboxSettings>("@roosthub/core/SandboxSettings", {
  defaultValue: () => ({ command: null, image_command: null, image: null, builtIn: [] }),
})
