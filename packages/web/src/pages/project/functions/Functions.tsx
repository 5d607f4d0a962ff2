import { type FunctionInfo, scriptKinds } from "@roosthub/core/internal/protocol/functions"
import { isAtLeast } from "@roosthub/core/model"
import { Link, useNavigate } from "@tanstack/react-router"
import { type ReactNode, useState } from "react"
import { useList } from "../../../api/queries.ts"
import { moment, words } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { FormDialog } from "../../../ui/Dialog.tsx"
import { Input, Select } from "../../../ui/Form.tsx"
import { Page } from "../../../ui/Layout.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import { Tabs } from "../../../ui/Tabs.tsx"
import { invalid, type Values } from "../../../ui/Values.ts"
import { changeFunctions, ofFunctions, waking } from "./calls.ts"
import { Queues } from "./Queues.tsx"
import { Runs } from "./Runs.tsx"
import { Triggers } from "./Triggers.tsx"
import { Workflows } from "./workflows/Workflows.tsx"

const lists = ["Functions", "Triggers", "Queues", "Workflows"] as const

const starters = {
  function: `export default async (ctx) => {\n  ctx.log.info("Called", ctx.request.body)\n  return { statusCode: 200, body: { message: "Hello" } }\n}\n`,
  module: `export const greet = (name: string) => \`Hello, \${name}\`\n`,
}

const NewFunction = ({ taken }: { readonly taken: ReadonlyArray<FunctionInfo> }): ReactNode => {
  const { id, slug } = useProject()
  const navigate = useNavigate()
  const create = async (values: Values): Promise<void> => {
    const [name, kind] = [values.text("name"), values.oneOf("kind", scriptKinds)]
    // The API would take it for that one's next version.
    if (taken.some((each) => each.name === name)) throw invalid("name", "is taken")
    await changeFunctions((api) =>
      api.functions.save({ params: { project_id: id }, payload: { name, kind, source: starters[kind] } }),
    )
    await navigate({ to: "/projects/$project/functions/$name", params: { project: slug, name } })
  }
  return (
    <FormDialog
      trigger={<Button look="primary">New function</Button>}
      title="New function"
      submit="Create"
      action={create}
    >
      <Input
        name="name"
        label="Name"
        required
        placeholder="hello"
        hint="A function is public until you change its access."
      />
      <Select
        name="kind"
        label="Kind"
        choices={[
          ["function", "Function"],
          ["module", "Module, for functions to import"],
        ]}
      />
    </FormDialog>
  )
}

export const Functions = (): ReactNode => {
  const { id, slug, my_role } = useProject()
  const isDeveloper = isAtLeast(my_role, "developer")
  const list = useList([ofFunctions, id], (api) => api.functions.list({ params: { project_id: id } }), waking)
  const tabs = isDeveloper ? ([...lists, "Runs"] as const) : lists
  const names = list.data?.filter(({ kind }) => kind === "function").map(({ name }) => name) ?? []
  const [tab, setTab] = useState<(typeof tabs)[number]>("Functions")
  const nameOf = ({ name }: FunctionInfo): ReactNode =>
    isDeveloper ? (
      <Link to="/projects/$project/functions/$name" params={{ project: slug, name }} className="link">
        {name}
      </Link>
    ) : (
      name
    )
  return (
    <Page
      title="Functions"
      description="Scripts that run in the project, on a request or a trigger. Opening this page wakes it."
      actions={isDeveloper && list.data !== undefined && <NewFunction taken={list.data} />}
    >
      <Tabs label="Parts" choices={tabs} value={tab} onPick={setTab} />
      {tab === "Functions" && (
        <div className="panel overflow-hidden">
          <ListTable
            label="Functions"
            list={list}
            empty="There are none yet. Make one here, or with roost functions deploy."
            keyOf={({ name }) => name}
            columns={[
              ["Name", nameOf],
              ["Access", ({ kind, access }) => (kind === "module" ? "Module" : words(access))],
              ["Description", ({ description }) => description],
              ["Version", ({ version }) => version],
              ["Changed", ({ updated_at }) => moment(updated_at)],
            ]}
          />
        </div>
      )}
      {tab === "Triggers" && <Triggers names={names} />}
      {tab === "Queues" && <Queues />}
      {tab === "Workflows" && <Workflows names={names} />}
      {tab === "Runs" && <Runs />}
    </Page>
  )
}
