import { NewSandboxTemplate, type SandboxTemplate } from "@roosthub/core/model"
import { Struct } from "effect"
import type { ReactNode } from "react"
import { change, useList } from "../../api/queries.ts"
import { bytes } from "../../format.ts"
import { Button } from "../../ui/Button.tsx"
import { FormDialog, Remove } from "../../ui/Dialog.tsx"
import { Card } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"
import { Spec, specIn } from "./spec.tsx"

const example = {
  name: "static",
  command: ["python3", "-m", "http.server", "{port}"],
  ports: [8000],
  files: [{ path: "index.html", content: "<h1>Hello</h1>" }],
}

const Publish = ({ trigger, value }: { readonly trigger: ReactNode; readonly value: object }): ReactNode => (
  <FormDialog
    trigger={trigger}
    title="Publish a sandbox template"
    description="New sandboxes take the latest version of a name. Without files, it keeps those of the last."
    isWide
    submit="Publish"
    action={(values) => change((api) => api.sandboxTemplates.publish({ payload: specIn(values, NewSandboxTemplate) }))}
  >
    <Spec value={value} />
  </FormDialog>
)

const Actions = ({ template }: { readonly template: SandboxTemplate }): ReactNode => (
  <>
    <Publish
      trigger={
        <Button look="quiet" isSmall>
          New version
        </Button>
      }
      value={Struct.omit(template, ["version", "is_built_in", "unavailable_reason"])}
    />
    {!template.is_built_in && (
      <Remove
        verb="Delete"
        subject={template.name}
        description="Every version that is not built in goes. Sandboxes keep their files."
        action={() => change((api) => api.sandboxTemplates.delete({ params: { name: template.name } }))}
      />
    )}
  </>
)

export const SandboxTemplates = (): ReactNode => {
  const templates = useList(["sandbox templates"], (api) => api.sandboxTemplates.list())
  return (
    <Card
      title="Sandbox templates"
      isFlush
      actions={<Publish trigger={<Button>New sandbox template</Button>} value={example} />}
    >
      <ListTable
        label="Sandbox templates"
        list={templates}
        empty="There is no sandbox template."
        keyOf={({ name }) => name}
        columns={[
          ["Name", ({ name }) => <span className="font-medium">{name}</span>],
          ["Version", ({ version }) => version],
          ["Size", (it) => `${it.cpu_cores} CPU, ${bytes(it.memory_bytes)} of memory, ${bytes(it.disk_bytes)} of disk`],
          ["Ports", ({ ports }) => ports.join(", ") || "–"],
        ]}
        actions={(template) => <Actions template={template} />}
      />
    </Card>
  )
}
