import { Link, useNavigate } from "@tanstack/react-router"
import type { ReactNode } from "react"
import { change, useList, useRead } from "../../../api/queries.ts"
import { moment, seconds } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { FormDialog } from "../../../ui/Dialog.tsx"
import { Select } from "../../../ui/Form.tsx"
import { Notice, Page } from "../../../ui/Layout.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import type { Values } from "../../../ui/Values.ts"
import { Controls, nameOf, SandboxStatus, useMayDevelop } from "./controls.tsx"

export const Sandboxes = (): ReactNode => {
  const { id: project_id, slug } = useProject()
  const params = { project_id }
  const navigate = useNavigate()
  const sandboxes = useList(["sandboxes", project_id], (api, query) => api.sandboxes.list({ params, query }), {
    on: "status",
    everyMillis: 10_000,
  })
  const templates = useRead(["sandbox templates"], (api) => api.sandboxTemplates.list()).data?.items ?? []
  const usable = templates.filter(({ unavailable_reason }) => unavailable_reason === null)

  const create = async (values: Values): Promise<void> => {
    const { id } = await change((api) =>
      api.sandboxes.create({ params, payload: { template: values.text("template") } }),
    )
    await navigate({ to: "/projects/$project/sandboxes/$sandbox", params: { project: slug, sandbox: id } })
  }

  const actions = (
    <>
      {(sandboxes.data?.length ?? 0) > 0 && (
        <FormDialog
          trigger={<Button>Release all</Button>}
          title="Release all sandboxes?"
          description="They end, and their files are removed for good."
          submit="Release all"
          look="danger"
          action={() => change((api) => api.sandboxes.releaseAll({ params }))}
        />
      )}
      {usable.length > 0 && (
        <FormDialog
          trigger={<Button look="primary">New sandbox</Button>}
          title="New sandbox"
          submit="Create sandbox"
          action={create}
        >
          <Select name="template" label="Template" choices={usable.map(({ name }) => name)} />
        </FormDialog>
      )}
    </>
  )
  return (
    <Page
      title="Sandboxes"
      description="Throwaway machines with a private preview."
      actions={useMayDevelop() && actions}
    >
      {templates.length > 0 && usable.length === 0 && (
        <Notice tone="warn">No sandbox can run on this hub: {templates[0]?.unavailable_reason}.</Notice>
      )}
      <div className="panel overflow-hidden">
        <ListTable
          label="Sandboxes"
          list={sandboxes}
          empty="The project has no sandbox."
          keyOf={({ id }) => id}
          columns={[
            [
              "Sandbox",
              (it) => (
                <Link
                  to="/projects/$project/sandboxes/$sandbox"
                  params={{ project: slug, sandbox: it.id }}
                  className="link"
                >
                  {nameOf(it)}
                </Link>
              ),
            ],
            ["Status", (it) => <SandboxStatus sandbox={it} />],
            ["Time used", ({ running_seconds }) => seconds(running_seconds)],
            ["Created", ({ created_at }) => moment(created_at)],
          ]}
          actions={(sandbox) => <Controls sandbox={sandbox} />}
        />
      </div>
    </Page>
  )
}
