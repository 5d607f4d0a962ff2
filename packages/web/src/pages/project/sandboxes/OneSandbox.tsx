import { type Sandbox, SandboxId } from "@roosthub/core/model"
import { useParams } from "@tanstack/react-router"
import { Schema } from "effect"
import type { ReactNode } from "react"
import { useRead } from "../../../api/queries.ts"
import { bytes, moment, seconds } from "../../../format.ts"
import { LogView } from "../../../parts/LogView.tsx"
import { useProject } from "../../../scope.ts"
import { CopyField } from "../../../ui/Copy.tsx"
import { Card, Notice, Page, Stats } from "../../../ui/Layout.tsx"
import { Empty, Loaded } from "../../../ui/States.tsx"
import { Controls, nameOf, type OfSandbox, paramsOf, SandboxStatus, useMayDevelop } from "./controls.tsx"
import { Preview } from "./Preview.tsx"
import { Workbench } from "./Workbench.tsx"

const reasons: Readonly<Record<NonNullable<Sandbox["stop_reason"]>, string>> = {
  requested: "someone asked for that",
  idle: "it was not in use",
  max_life: "it had run for as long as it may",
  crash_loop: "it kept failing",
  disk_limit: "its files were past its disk. After a start it has a minute to remove some",
  sandbox_limit: "the project had more sandboxes running than it may",
  sandbox_minutes_limit: "the org had used its sandbox minutes",
  egress_limit: "the month's egress was used up",
  org_blocked: "the org was blocked",
  project_archived: "the project was archived",
  project_gone: "the project was deleted or moved",
  hub_removed: "its hub was removed",
}

const Details = ({ sandbox }: OfSandbox): ReactNode => {
  const { status, stop_reason, failure_reason, releases_at } = sandbox
  const mayDevelop = useMayDevelop()
  return (
    <Page
      title={nameOf(sandbox)}
      actions={
        <>
          <SandboxStatus sandbox={sandbox} />
          <Controls sandbox={sandbox} />
        </>
      }
    >
      {stop_reason !== null && (
        <Notice tone="warn">
          It was {status === "released" ? "released" : "stopped"} because {reasons[stop_reason]}.{" "}
          {releases_at !== null && `Its files are kept until ${moment(releases_at)}.`}
        </Notice>
      )}
      {failure_reason !== null && <Notice tone="bad">It failed: {failure_reason}.</Notice>}
      {status === "running" && sandbox.ports.length > 0 && <Preview sandbox={sandbox} />}
      {/* It stays through a stop, with what has been typed. */}
      {status !== "released" && mayDevelop && <Workbench sandbox={sandbox} />}
      <Card title="About">
        <Stats
          figures={[
            ["Template version", String(sandbox.template_version)],
            ["Time used", seconds(sandbox.running_seconds)],
            ["Sent", bytes(sandbox.egress_bytes)],
            ["Memory", bytes(sandbox.memory_bytes)],
            ["Idle time", seconds(sandbox.idle_timeout_seconds)],
            ["Longest life", seconds(sandbox.max_life_seconds)],
          ]}
        />
        <CopyField label="Link for members" text={sandbox.preview_link} />
      </Card>
      {mayDevelop && status !== "released" && (
        <LogView id={sandbox.id} read={(api, query) => api.sandboxes.logs({ params: paramsOf(sandbox), query })} />
      )}
    </Page>
  )
}

const Known = ({ id }: { readonly id: SandboxId }): ReactNode => {
  const params = { project_id: useProject().id, sandbox_id: id }
  const read = useRead(["sandbox", id], (api) => api.sandboxes.get({ params }), { on: "status", everyMillis: 10_000 })
  return <Loaded read={read}>{(sandbox) => <Details sandbox={sandbox} />}</Loaded>
}

export const OneSandbox = (): ReactNode => {
  const { sandbox } = useParams({ strict: false })
  return Schema.is(SandboxId)(sandbox) ? <Known id={sandbox} /> : <Empty>No such sandbox.</Empty>
}
