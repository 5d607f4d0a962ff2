import { ControlPath } from "../protocol/names.ts"
import { type Template, templateDefaults } from "../templates/Template.ts"
import type { SandboxSettings } from "./SandboxSettings.ts"
import { sandboxServerPort } from "./SandboxTemplate.ts"

/** A sandbox as the lifecycle sees it: an instance that runs the hub's server, which runs the rest. */
export const instanceTemplate = (settings: SandboxSettings, name: string, image: string | null): Template => ({
  ...templateDefaults,
  name,
  version: 1,
  is_built_in: true,
  unavailable_reason: null,
  command: settings.command,
  image: image ?? settings.image,
  image_command: settings.image_command,
  port: sandboxServerPort,
  health_path: ControlPath.health,
  stop_grace_seconds: 3,
  runs_tenant_code: true,
})
