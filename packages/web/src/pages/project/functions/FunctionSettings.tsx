import {
  accessLevels,
  type FunctionChanges,
  type FunctionInfo,
  type FunctionRoute,
  maxTimeoutSeconds,
  routeMethods,
  serviceNames,
} from "@roosthub/core/internal/protocol/functions"
import type { ReactNode } from "react"
import { useList } from "../../../api/queries.ts"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { FormDialog, Remove } from "../../../ui/Dialog.tsx"
import { Checkbox, Form, Group, Input, Select } from "../../../ui/Form.tsx"
import { Card } from "../../../ui/Layout.tsx"
import { Empty } from "../../../ui/States.tsx"
import { Table } from "../../../ui/Table.tsx"
import type { Values } from "../../../ui/Values.ts"
import { changeFunctions } from "./calls.ts"

interface Props {
  readonly saved: FunctionInfo
}

const useUpdate = ({ name }: FunctionInfo): ((payload: FunctionChanges) => Promise<unknown>) => {
  const { id } = useProject()
  return (payload) => changeFunctions((api) => api.functions.update({ params: { project_id: id, name }, payload }))
}

const accessTexts = {
  public: "Anyone",
  key: "Callers with an API key",
  user: "Signed-in users",
  secret_key: "Callers with the secret key",
}

export const FunctionSettings = ({ saved }: Props): ReactNode => {
  const update = useUpdate(saved)
  const save = (values: Values): Promise<unknown> => {
    const services = values.among("services", serviceNames)
    return update(
      values.edited({
        description: values.text("description"),
        access: values.oneOf("access", accessLevels),
        timeout_seconds: values.number("timeout_seconds"),
        memory_mb: values.number("memory_mb"),
        services: services.length === serviceNames.length ? null : services,
      }),
    )
  }
  return (
    <Card title="Settings">
      <Form submit="Save" done="Saved." action={save}>
        <Input name="description" label="Description" defaultValue={saved.description} />
        <div className="grid gap-4 sm:grid-cols-3">
          <Select
            name="access"
            label="Who may call it"
            defaultValue={saved.access}
            choices={Object.entries(accessTexts)}
          />
          <Input
            name="timeout_seconds"
            label="Timeout in seconds"
            type="number"
            required
            min={1}
            max={maxTimeoutSeconds}
            defaultValue={saved.timeout_seconds}
          />
          <Input
            name="memory_mb"
            label="Memory in MB"
            type="number"
            required
            min={16}
            max={512}
            defaultValue={saved.memory_mb}
          />
        </div>
        <Group legend="Services that it may use">
          {serviceNames.map((service) => (
            <Checkbox
              key={service}
              name="services"
              value={service}
              label={service}
              defaultChecked={saved.services?.includes(service) ?? true}
            />
          ))}
        </Group>
      </Form>
    </Card>
  )
}

const routeText = ({ method, domain = "", path }: FunctionRoute): string => `${method} ${domain}${path}`

export const FunctionRoutes = ({ saved }: Props): ReactNode => {
  const { id } = useProject()
  const { routes } = saved
  const update = useUpdate(saved)
  const domains = useList(["domains", id], (api) => api.domains.list({ params: { project_id: id } }))
  const verified = domains.data?.filter(({ status }) => status === "verified").map(({ pattern }) => pattern) ?? []
  const add = (values: Values): Promise<unknown> =>
    update({
      routes: [
        ...routes,
        { method: values.oneOf("method", routeMethods), path: values.text("path"), ...values.given("domain") },
      ],
    })
  const dialog = (
    <FormDialog trigger={<Button>Add route</Button>} title="Add a route" submit="Add" action={add}>
      <Select name="method" label="Method" choices={routeMethods} />
      <Input
        name="path"
        label="Path"
        required
        placeholder="/users/:id"
        hint="Exact, with :parameters, or a prefix such as /api/*."
      />
      <Select name="domain" label="Domain" choices={[["", "All of the project's"], ...verified]} />
    </FormDialog>
  )
  return (
    <Card title="Routes" description="Other addresses at which the function answers." actions={dialog} isFlush>
      {routes.length === 0 ? (
        <Empty>It answers only at its own URL.</Empty>
      ) : (
        <Table
          label="Routes"
          items={routes}
          keyOf={routeText}
          columns={[
            ["Method", ({ method }) => method],
            ["Path", ({ path }) => <code>{path}</code>],
            ["Domain", ({ domain }) => domain ?? "All"],
          ]}
          actions={(route) => (
            <Remove
              verb="Remove"
              subject={routeText(route)}
              description="The function stops answering there at once."
              action={() => update({ routes: routes.filter((each) => each !== route) })}
            />
          )}
        />
      )}
    </Card>
  )
}
