import { yaml } from "@codemirror/lang-yaml"
import type { WorkflowWithSource } from "@roosthub/core/internal/protocol/functions"
import { isAtLeast } from "@roosthub/core/model"
import { useNavigate, useParams } from "@tanstack/react-router"
import { type ReactNode, useState } from "react"
import { call } from "../../../../api/call.ts"
import { useList, useRead } from "../../../../api/queries.ts"
import { moment } from "../../../../format.ts"
import { useProject } from "../../../../scope.ts"
import { Button } from "../../../../ui/Button.tsx"
import { FormDialog, Remove } from "../../../../ui/Dialog.tsx"
import { TextArea } from "../../../../ui/Form.tsx"
import { Card, Page } from "../../../../ui/Layout.tsx"
import { Loaded } from "../../../../ui/States.tsx"
import { ListTable } from "../../../../ui/Table.tsx"
import { Tabs } from "../../../../ui/Tabs.tsx"
import type { Values } from "../../../../ui/Values.ts"
import { changeFunctions, ofFunctions, waking } from "../calls.ts"
import { Refresh } from "../Refresh.tsx"
import { SourceEditor } from "../SourceEditor.tsx"
import { Graph } from "./Graph.tsx"
import { Status, WorkflowRunView } from "./WorkflowRunView.tsx"

const tabs = ["Definition", "Runs"] as const

const RunList = ({
  workflow,
  onChoose,
}: {
  readonly workflow: string
  readonly onChoose: (id: string) => void
}): ReactNode => {
  const params = { project_id: useProject().id }
  const list = useList(
    [ofFunctions, params, "workflow runs", workflow],
    (api, page) => api.workflows.listRuns({ params, query: { workflow, limit: 20, ...page } }),
    waking,
  )
  return (
    <Card title="Runs" actions={<Refresh />} isFlush>
      <ListTable
        label="Runs"
        list={list}
        empty="It has not run in the last seven days."
        keyOf={({ id }) => id}
        columns={[
          ["Started", ({ started_at }) => moment(started_at)],
          ["Status", ({ status }) => <Status status={status} />],
          ["Ended", ({ ended_at }) => moment(ended_at)],
        ]}
        actions={({ id }) => (
          <Button look="quiet" isSmall aria-label={`Show the run ${id}`} onClick={() => onChoose(id)}>
            Show
          </Button>
        )}
      />
    </Card>
  )
}

const Shown = ({
  saved: { name, version, description, source, steps },
}: {
  readonly saved: WorkflowWithSource
}): ReactNode => {
  const { id: project_id, slug, my_role } = useProject()
  const params = { project_id, name }
  const navigate = useNavigate()
  const [tab, setTab] = useState<(typeof tabs)[number]>("Definition")
  const [chosen, choose] = useState<string>()
  const start = async (values: Values): Promise<void> => {
    const payload = values.text("input") === "" ? {} : { input: values.json("input") }
    choose((await changeFunctions((api) => api.workflows.start({ params, payload }))).id)
    setTab("Runs")
  }
  const save = (text: string) =>
    changeFunctions((api) => api.workflows.save({ params: { project_id }, payload: { name, source: text } }))
  const remove = async (): Promise<void> => {
    await call((api) => api.workflows.delete({ params }))
    await navigate({ to: "/projects/$project/functions", params: { project: slug } })
  }
  const actions = (
    <>
      {isAtLeast(my_role, "admin") && (
        <Remove verb="Delete" subject={name} description="Its runs go with it." action={remove} />
      )}
      <FormDialog
        trigger={<Button look="primary">Start a run</Button>}
        title="Start a run"
        submit="Start"
        action={start}
      >
        <TextArea name="input" label="Input" placeholder='{ "id": 7 }' hint="JSON." />
      </FormDialog>
    </>
  )
  return (
    <Page title={name} description={`A workflow, at version ${version}. ${description}`} actions={actions}>
      <Tabs label="Parts" choices={tabs} value={tab} onPick={setTab} />
      {tab === "Definition" && (
        <>
          <Graph steps={steps} />
          <SourceEditor id={`${project_id} ${name}`} source={source} language={yaml} save={save} />
        </>
      )}
      {tab === "Runs" && chosen !== undefined && <WorkflowRunView key={chosen} id={chosen} onChoose={choose} />}
      {tab === "Runs" && <RunList workflow={name} onChoose={choose} />}
    </Page>
  )
}

export const OneWorkflow = (): ReactNode => {
  const { id: project_id } = useProject()
  const { name = "" } = useParams({ strict: false })
  const read = useRead(
    [ofFunctions, project_id, "workflow", name],
    (api) => api.workflows.get({ params: { project_id, name } }),
    { ...waking, forgets: true },
  )
  return <Loaded read={read}>{(saved) => <Shown key={saved.name} saved={saved} />}</Loaded>
}
