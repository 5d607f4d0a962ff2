import { isAtLeast, type Sandbox } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { change } from "../../../api/queries.ts"
import { words } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { ActionButton } from "../../../ui/Button.tsx"
import { Remove } from "../../../ui/Dialog.tsx"
import { Badge, type Tone } from "../../../ui/Layout.tsx"

export interface OfSandbox {
  readonly sandbox: Sandbox
}

export const paramsOf = ({ id, project_id }: Sandbox) => ({ project_id, sandbox_id: id })

/** Ids begin with the time, so it is their ends that differ. */
export const nameOf = ({ id, template }: Sandbox): string => `${template} ${id.slice(-6)}`

export const useMayDevelop = (): boolean => isAtLeast(useProject().my_role, "developer")

const tones: Readonly<Record<Sandbox["status"], Tone>> = {
  starting: "warn",
  running: "good",
  stopping: "plain",
  stopped: "plain",
  failed: "bad",
  released: "plain",
}

export const SandboxStatus = ({ sandbox: { status } }: OfSandbox): ReactNode => (
  <Badge tone={tones[status]}>{words(status)}</Badge>
)

export const Controls = ({ sandbox }: OfSandbox): ReactNode => {
  const params = paramsOf(sandbox)
  if (!useMayDevelop() || sandbox.status === "released") return null
  return (
    <>
      {sandbox.status === "starting" || sandbox.status === "running" ? (
        <ActionButton isSmall action={() => change((api) => api.sandboxes.stop({ params }))}>
          Stop
        </ActionButton>
      ) : (
        <ActionButton isSmall look="primary" action={() => change((api) => api.sandboxes.start({ params }))}>
          Start
        </ActionButton>
      )}
      <Remove
        verb="Release"
        subject={nameOf(sandbox)}
        description="It ends, and its files are removed for good."
        action={() => change((api) => api.sandboxes.release({ params }))}
      />
    </>
  )
}
