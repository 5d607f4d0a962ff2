import { Link } from "@tanstack/react-router"
import { Plus } from "lucide-react"
import type { ReactNode } from "react"
import { change, useRead } from "../../api/queries.ts"
import { useRegions } from "../../api/useRegions.ts"
import { Snippet } from "../../parts/Snippet.tsx"
import { useOrg } from "../../scope.ts"
import { Button } from "../../ui/Button.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Input, Select } from "../../ui/Form.tsx"
import { Loaded } from "../../ui/States.tsx"

const TemplateChoice = (): ReactNode => {
  const templates = useRead(["all templates"], (api) => api.templates.list({ query: { limit: 1000 } }))
  return (
    <Loaded read={templates}>
      {({ items }) => (
        <fieldset className="grid min-w-0 grid-cols-1 gap-2">
          <legend className="mb-1.5 font-medium">Template</legend>
          {items.map(({ name, description, unavailable_reason }) => (
            <label
              key={name}
              className="flex items-start gap-3 rounded-md border p-3 has-checked:border-accent has-disabled:bg-page"
            >
              <input
                type="radio"
                name="template"
                value={name}
                defaultChecked={name === "lite"}
                disabled={unavailable_reason !== null}
                className="mt-0.5 size-4 shrink-0 accent-accent"
              />
              <span className="min-w-0 wrap-anywhere">
                <span className="font-medium">{name}</span>
                <span className="block text-xs text-muted">
                  {unavailable_reason === null ? description : `Not available: ${unavailable_reason}.`}
                </span>
              </span>
            </label>
          ))}
        </fieldset>
      )}
    </Loaded>
  )
}

const HostChoice = (): ReactNode => {
  const { id: org_id } = useOrg()
  const { items = [] } =
    useRead(["all hosts", org_id], (api) => api.hosts.list({ params: { org_id }, query: { limit: 1000 } })).data ?? {}
  return (
    items.length > 0 && (
      <Select
        name="host_id"
        label="Host"
        choices={[["", "None of the org's own"], ...items.map(({ id, name }) => [id, name] as const)]}
      />
    )
  )
}

export const NewProject = (): ReactNode => {
  const { id: org_id } = useOrg()
  const regions = useRegions()
  return (
    <FormDialog
      trigger={
        <Button look="primary">
          <Plus aria-hidden /> New project
        </Button>
      }
      title="New project"
      isWide
      submit="Create project"
      action={async (values) => {
        const payload = {
          name: values.text("name"),
          ...values.given("template"),
          ...values.given("region"),
          ...values.given("host_id"),
        }
        const project = await change((api) => api.projects.create({ params: { org_id }, payload }))
        return (
          <>
            <p>
              <Link to="/projects/$project" params={{ project: project.slug }} className="link">
                {project.name}
              </Link>{" "}
              is ready, and asleep until its first request. Try it:
            </p>
            <Snippet project={project} />
          </>
        )
      }}
    >
      <Input name="name" label="Name" required />
      {regions.length > 0 && <Select name="region" label="Region" choices={[["", "Where this hub is"], ...regions]} />}
      <HostChoice />
      <TemplateChoice />
    </FormDialog>
  )
}
