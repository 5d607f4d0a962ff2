import type { Client } from "@roosthub/api"
import { type ProjectId, SandboxId } from "@roosthub/core/model"
import { Effect } from "effect"
import { checked } from "../checked.ts"
import { argument } from "../parameters.ts"
import { openProject, projectFlag } from "./namedProject.ts"

export const sandboxParameters = { sandbox: argument("sandbox", "The sandbox's id"), project: projectFlag }

export interface NamedSandbox {
  readonly sandbox: string
  readonly project: string | undefined
}

export interface OpenSandbox {
  readonly api: Client["sandboxes"]
  readonly params: { readonly project_id: ProjectId; readonly sandbox_id: SandboxId }
}

export const openSandbox = Effect.fnUntraced(function* ({ sandbox, project }: NamedSandbox, idempotencyKey?: string) {
  const sandbox_id = yield* checked(SandboxId, sandbox.trim(), "sandbox")
  const { client, params } = yield* openProject(project, idempotencyKey)
  const opened: OpenSandbox = { api: client.sandboxes, params: { ...params, sandbox_id } }
  return opened
})
