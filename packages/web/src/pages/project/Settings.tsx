import { QuotaChanges } from "@roosthub/core/model"
import { isAtLeast, type ProjectChanges } from "@roosthub/core/model"
import { Struct } from "effect"
import type { ReactNode } from "react"
import { change, useRead } from "../../api/queries.ts"
import { LimitFields, readLimits } from "../../parts/limits.tsx"
import { useProject, useIsOperator, paramsOf } from "../../scope.ts"
import { Form, Input, TextArea, Checkbox } from "../../ui/Form.tsx"
import { Page, Card } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"
import type { Values } from "../../ui/Values.ts"
import { DangerZone } from "./DangerZone.tsx"

const limitNames = Struct.keys(Struct.omit(QuotaChanges.fields, ["inherit"]))

const QuotaCard = (): ReactNode => {
  const params = { project_id: useProject().id }
  const quota = useRead(["quota", params.project_id], (api) => api.quotas.get({ params }))
  const save = (values: Values) => {
    const { set, empty } = readLimits(values, limitNames)
    return change((api) => api.quotas.update({ params, payload: { ...set, inherit: empty } }))
  }
  return (
    <Card title="Quotas" description="For platform admins. An empty field follows the org, and none lifts a limit.">
      <Loaded read={quota}>
        {(limits) => (
          <Form submit="Save quotas" done="Saved." action={async (values) => save(values)}>
            <LimitFields names={limitNames} limits={limits} own={limits.overridden} />
          </Form>
        )}
      </Loaded>
    </Card>
  )
}

export const Settings = (): ReactNode => {
  const project = useProject()
  const { passive } = project
  const isOperator = useIsOperator()
  const isReadOnly = !isAtLeast(project.my_role, "admin")
  const saving = (changesOf: (values: Values) => ProjectChanges) => ({
    done: "Saved.",
    isReadOnly,
    action: (values: Values) =>
      change((api) => api.projects.update({ params: paramsOf(project), payload: changesOf(values) })),
  })
  return (
    <Page title="Settings" description={isReadOnly ? "Only the project's admins can change these." : undefined}>
      <Card title="General">
        <Form
          submit="Save"
          {...saving((values) =>
            values.edited({
              name: values.text("name"),
              slug: values.text("slug"),
              visibility: values.isChecked("visibility") ? "org" : "private",
            }),
          )}
        >
          <div className="grid gap-4 sm:grid-cols-2">
            <Input name="name" label="Name" defaultValue={project.name} required />
            <Input
              name="slug"
              label="Slug"
              defaultValue={project.slug}
              required
              hint="Its subdomain. An old one goes on redirecting."
            />
          </div>
          <Checkbox
            name="visibility"
            label="Everyone in the org can see it"
            defaultChecked={project.visibility === "org"}
          />
        </Form>
      </Card>
      <Card title="Sleep">
        <Form
          submit="Save sleep settings"
          {...saving((values) =>
            values.edited({
              idle_timeout_seconds: values.number("idle_timeout_seconds"),
              keep_alive: values.isChecked("keep_alive"),
            }),
          )}
        >
          <div className="grid gap-4 sm:grid-cols-2">
            <Input
              name="idle_timeout_seconds"
              label="Idle time in seconds"
              type="number"
              defaultValue={project.idle_timeout_seconds}
              required
              hint="How long it stays awake with no request."
            />
          </div>
          <Checkbox
            name="keep_alive"
            label="Keep it awake"
            hint="It never sleeps, and is never archived."
            defaultChecked={project.keep_alive}
          />
        </Form>
      </Card>
      <Card
        title="Passive requests"
        description="These neither wake the project nor keep it awake, which suits uptime monitors."
      >
        <Form
          submit="Save passive requests"
          {...saving((values) => ({
            passive: values.edited(
              {
                paths: values.lines("passive.paths"),
                user_agents: values.lines("passive.user_agents"),
                status: values.number("passive.status"),
                body: values.raw("passive.body"),
              },
              "passive.",
            ),
          }))}
        >
          <div className="grid gap-4 sm:grid-cols-2">
            <TextArea
              name="passive.paths"
              label="Paths"
              defaultValue={passive.paths.join("\n")}
              hint="One a line. A path may end in *."
            />
            <TextArea
              name="passive.user_agents"
              label="User agents"
              defaultValue={passive.user_agents.join("\n")}
              hint="One a line. Part of the name is enough."
            />
            <Input
              name="passive.status"
              label="Status while asleep"
              type="number"
              defaultValue={passive.status}
              required
            />
            <TextArea name="passive.body" label="Reply while asleep" rows={2} defaultValue={passive.body} />
          </div>
        </Form>
      </Card>
      {isOperator && <QuotaCard />}
      {!isReadOnly && <DangerZone />}
    </Page>
  )
}
