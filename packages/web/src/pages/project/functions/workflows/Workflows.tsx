import type { WorkflowInfo } from "@roosthub/core/internal/protocol/functions"
import { isAtLeast } from "@roosthub/core/model"
import { Link, useNavigate } from "@tanstack/react-router"
import type { ReactNode } from "react"
import { useList } from "../../../../api/queries.ts"
import { moment } from "../../../../format.ts"
import { useProject } from "../../../../scope.ts"
import { Button } from "../../../../ui/Button.tsx"
import { FormDialog } from "../../../../ui/Dialog.tsx"
import { Input, Select } from "../../../../ui/Form.tsx"
import { Card } from "../../../../ui/Layout.tsx"
import { ListTable } from "../../../../ui/Table.tsx"
import { invalid, type Values } from "../../../../ui/Values.ts"
import { changeFunctions, ofFunctions, waking } from "../calls.ts"

const to = "/projects/$project/functions/workflows/$name"

/** `names` are the functions that a step can call. */
export const Workflows = ({ names }: { readonly names: ReadonlyArray<string> }): ReactNode => {
  const { id: project_id, slug, my_role } = useProject()
  const navigate = useNavigate()
  const isDeveloper = isAtLeast(my_role, "developer")
  const list = useList(
    [ofFunctions, project_id, "workflows"],
    (api) => api.workflows.list({ params: { project_id } }),
    waking,
  )
  const create = async (values: Values): Promise<void> => {
    const name = values.text("name")
    // The API would replace that one.
    if (list.data?.some((each) => each.name === name) === true) throw invalid("name", "is taken")
    const source = `steps:\n  first:\n    function: ${JSON.stringify(values.text("function"))}\n    input: "{{ input }}"\n`
    await changeFunctions((api) => api.workflows.save({ params: { project_id }, payload: { name, source } }))
    await navigate({ to, params: { project: slug, name } })
  }
  const nameOf = ({ name }: WorkflowInfo): ReactNode =>
    isDeveloper ? (
      <Link to={to} params={{ project: slug, name }} className="link">
        {name}
      </Link>
    ) : (
      name
    )
  return (
    <Card
      title="Workflows"
      description="Graphs of steps that call functions. A run goes on after a sleep or a crash."
      actions={
        isDeveloper &&
        names.length > 0 &&
        list.data !== undefined && (
          <FormDialog trigger={<Button>New workflow</Button>} title="New workflow" submit="Create" action={create}>
            <Input name="name" label="Name" required placeholder="checkout" />
            <Select name="function" label="Its first step" choices={names} />
          </FormDialog>
        )
      }
      isFlush
    >
      <ListTable
        label="Workflows"
        list={list}
        empty={names.length === 0 ? "There are none. Make a function first." : "There are none."}
        keyOf={({ name }) => name}
        columns={[
          ["Name", nameOf],
          ["Steps", ({ steps }) => steps.length],
          ["Description", ({ description }) => description],
          ["Changed", ({ updated_at }) => moment(updated_at)],
        ]}
      />
    </Card>
  )
}
