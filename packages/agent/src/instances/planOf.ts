import { fillPlaceholders, type InstanceSpec, type Orchestrator } from "@roosthub/core"
import { type InstanceIntent, isReservedName, programOn, type StartRequest } from "@roosthub/core/internal/agent"
import { Variable } from "@roosthub/core/protocol"
import { Record } from "effect"
import type { HostTemplate } from "./HostTemplate.ts"

export type Plan = Omit<InstanceSpec, "id" | "startId" | "volume">

interface Parts {
  readonly orchestrator: Orchestrator["Service"]
  readonly template: HostTemplate
  readonly intent: InstanceIntent
  readonly request: StartRequest
  readonly reportUrl: string
  readonly reportKey: string | undefined
}

/** The hub has checked the names too, but it is the hub that must not get to steer the process. */
const isHarmless = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name) && !isReservedName(name)

/** How to run an instance. The program is the host's, and the hub gives only values. */
export const planOf = ({ orchestrator, template, intent, request, reportUrl, reportKey }: Parts): Plan => {
  const { command = null, image = null, image_command = null, port = null, env = {}, multi_project = false } = template
  const placeholders = {
    ...Record.filter(request.placeholders, (_, name) => !["port", "host", "data_dir"].includes(name)),
    project_id: intent.project_id,
  }
  const fill = (text: string): string => fillPlaceholders(text, placeholders)
  const program = programOn(orchestrator, { command, image, image_command })
  return {
    isNested: multi_project,
    command: program.command?.map(fill) ?? null,
    image: program.image,
    port,
    limits: { cpu_cores: intent.cpu_cores, memory_bytes: intent.memory_bytes },
    secrets: {
      // A runtime gets a project's secrets with each request.
      ...(multi_project ? {} : Record.filter(request.secrets, (_, name) => isHarmless(name))),
      ...(request.token !== null && { [Variable.token]: request.token }),
      ...(reportKey !== undefined && { [Variable.reportUrl]: reportUrl, [Variable.reportKey]: reportKey }),
    },
    env: { ...Record.map(env, fill), [Variable.hostProject]: intent.project_id },
  }
}
