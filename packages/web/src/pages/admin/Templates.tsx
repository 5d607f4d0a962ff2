import { NewTemplate, type Template, TemplateChanges } from "@roosthub/core/model"
import { Struct } from "effect"
import type { ReactNode } from "react"
import { change, useList } from "../../api/queries.ts"
import { Button } from "../../ui/Button.tsx"
import { Code } from "../../ui/Copy.tsx"
import { Dialog, FormDialog, Remove } from "../../ui/Dialog.tsx"
import { Page } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"
import { SandboxTemplates } from "./SandboxTemplates.tsx"
import { Spec, specIn } from "./spec.tsx"

const example = {
  name: "files",
  command: ["python3", "-m", "http.server", "{port}", "--bind", "{host}"],
  health_path: "/",
}

const Actions = ({ template }: { readonly template: Template }): ReactNode => {
  const params = { name: template.name }
  const fields = Struct.pick(template, Struct.keys(TemplateChanges.fields))
  if (template.is_built_in) {
    return (
      <Dialog
        trigger={
          <Button look="quiet" isSmall>
            View
          </Button>
        }
        title={template.name}
        description="A built-in template cannot be changed."
        isWide
      >
        {() => <Code label="the template" text={JSON.stringify(fields, null, 2)} />}
      </Dialog>
    )
  }
  return (
    <>
      <FormDialog
        trigger={
          <Button look="quiet" isSmall>
            Edit
          </Button>
        }
        title={template.name}
        description="Saving makes a new version, which each instance takes at its next start."
        isWide
        submit="Save version"
        action={(values) => change((api) => api.templates.update({ params, payload: specIn(values, TemplateChanges) }))}
      >
        <Spec value={fields} />
      </FormDialog>
      <Remove
        verb="Delete"
        subject={template.name}
        description="No project may be using it."
        action={() => change((api) => api.templates.delete({ params }))}
      />
    </>
  )
}

export const Templates = (): ReactNode => {
  const templates = useList(["templates"], (api, query) => api.templates.list({ query }))
  const add = (
    <FormDialog
      trigger={<Button look="primary">New template</Button>}
      title="New template"
      description="Any HTTP program can be a backend. Register only commands that you trust."
      isWide
      submit="Create template"
      action={(values) => change((api) => api.templates.create({ payload: specIn(values, NewTemplate) }))}
    >
      <Spec value={example} />
    </FormDialog>
  )
  return (
    <Page title="Templates" description="The kinds of backend that projects can run." actions={add}>
      <div className="panel overflow-hidden">
        <ListTable
          label="Templates"
          list={templates}
          empty="There is no template."
          keyOf={({ name }) => name}
          columns={[
            ["Name", ({ name }) => <span className="font-medium md:whitespace-nowrap">{name}</span>],
            ["Version", ({ version, is_built_in }) => (is_built_in ? "Built in" : version)],
            [
              "About",
              ({ description, unavailable_reason }) => (
                <>
                  {description ?? "–"}{" "}
                  {unavailable_reason !== null && (
                    <span className="block text-xs text-warn">Not available: {unavailable_reason}.</span>
                  )}
                </>
              ),
            ],
          ]}
          actions={(template) => <Actions template={template} />}
        />
      </div>
      <SandboxTemplates />
    </Page>
  )
}
