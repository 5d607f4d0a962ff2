import type { StepRun, StepStatus, WorkflowRun } from "@roosthub/core/internal/protocol/functions"
import { type ReactNode, useState } from "react"
import { useRead } from "../../../../api/queries.ts"
import { moment, words } from "../../../../format.ts"
import { useProject } from "../../../../scope.ts"
import { ActionButton, Button } from "../../../../ui/Button.tsx"
import { Code } from "../../../../ui/Copy.tsx"
import { Dialog } from "../../../../ui/Dialog.tsx"
import { Badge, Card, Notice } from "../../../../ui/Layout.tsx"
import { Loaded } from "../../../../ui/States.tsx"
import { Table } from "../../../../ui/Table.tsx"
import { changeFunctions, ofFunctions, waking } from "../calls.ts"
import { RunLog } from "../RunView.tsx"
import { Graph } from "./Graph.tsx"

const tones = {
  waiting: "plain",
  skipped: "plain",
  running: "info",
  succeeded: "good",
  failed: "bad",
  timed_out: "bad",
  cancelled: "warn",
} as const

export const Status = ({ status }: { readonly status: StepStatus }): ReactNode => (
  <Badge tone={tones[status]}>{words(status)}</Badge>
)

const Value = ({ label, text }: { readonly label: string; readonly text: string }): ReactNode => (
  <div className="grid grid-cols-1 gap-1.5">
    <p aria-hidden className="font-medium">
      {label}
    </p>
    <Code label={label} text={text} />
  </div>
)

const StepLog = ({ run_id }: { readonly run_id: string }): ReactNode => {
  const params = { project_id: useProject().id, run_id }
  const read = useRead([ofFunctions, params, "step"], (api) => api.functions.getRun({ params }), waking)
  return (
    <Loaded read={read}>
      {(run) => (
        <>
          <Value label="Input" text={run.request.body} />
          <RunLog run={run} />
        </>
      )}
    </Loaded>
  )
}

interface Choosing {
  readonly onChoose: (id: string) => void
}

const StepAction = ({
  step: { name, workflow, run_id, output },
  onChoose,
}: Choosing & { readonly step: StepRun }): ReactNode => {
  if (run_id === null) return null
  if (workflow !== null)
    return (
      <Button look="quiet" isSmall onClick={() => onChoose(run_id)}>
        Open its run
      </Button>
    )
  return (
    <Dialog
      trigger={
        <Button look="quiet" isSmall aria-label={`Show the step ${name}`}>
          Show
        </Button>
      }
      title={`The step ${name}`}
      isWide
    >
      {() => (
        <>
          <StepLog run_id={run_id} />
          {output !== null && <Value label="Output" text={output} />}
        </>
      )}
    </Dialog>
  )
}

const Shown = ({ run, onChoose }: Choosing & { readonly run: WorkflowRun }): ReactNode => {
  const params = { project_id: useProject().id, run_id: run.id }
  const { parent_id, status } = run
  const actions = (
    <>
      <Status status={status} />
      {parent_id !== null && <Button onClick={() => onChoose(parent_id)}>Open the outer run</Button>}
      {status === "running" && (
        <ActionButton action={() => changeFunctions((api) => api.workflows.cancel({ params }))}>
          Cancel the run
        </ActionButton>
      )}
    </>
  )
  return (
    <Card
      title={`A run of ${run.workflow}`}
      description={`${run.id}, ${moment(run.started_at)}, version ${run.version}`}
      actions={actions}
    >
      {run.error !== null && <Notice tone="bad">{run.error}</Notice>}
      <Graph steps={run.steps} />
      <Table
        label="Steps"
        items={run.steps}
        keyOf={({ name }) => name}
        columns={[
          ["Step", ({ name }) => name],
          ["Status", (step) => <Status status={step.status} />],
          ["Attempts", ({ attempts }) => attempts],
          ["Result", ({ error, output }) => <code className="wrap-anywhere">{(error ?? output)?.slice(0, 80)}</code>],
        ]}
        actions={(step) => <StepAction step={step} onChoose={onChoose} />}
      />
      <Value label="Input" text={JSON.stringify(run.input, null, 2)} />
      {status === "succeeded" && <Value label="Output" text={JSON.stringify(run.output, null, 2)} />}
    </Card>
  )
}

/** It follows the run until that ends. */
export const WorkflowRunView = ({ id, onChoose }: Choosing & { readonly id: string }): ReactNode => {
  const params = { project_id: useProject().id, run_id: id }
  const [hasEnded, setEnded] = useState(false)
  const read = useRead([ofFunctions, params, "workflow run"], (api) => api.workflows.getRun({ params }), {
    ...waking,
    ...(!hasEnded && { everyMillis: 1000 }),
  })
  if (!hasEnded && (read.isError || (read.data?.status ?? "running") !== "running")) setEnded(true)
  return <Loaded read={read}>{(run) => <Shown run={run} onChoose={onChoose} />}</Loaded>
}
