import { AlertKind } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { change, useList, useRead } from "../../api/queries.ts"
import { words } from "../../format.ts"
import { AlertList, Webhooks } from "../../parts/Alerts.tsx"
import { useOrg } from "../../scope.ts"
import { Form, Checkbox, Group } from "../../ui/Form.tsx"
import { Page, Card } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"

const kinds = AlertKind.literals.filter((kind) => kind !== "disk_low")

export const Alerts = (): ReactNode => {
  const { id: org_id, my_role } = useOrg()
  const params = { org_id }
  const alerts = useList(["alerts", org_id], (api, page) => api.alerts.list({ params, query: { ...page, limit: 20 } }))
  const settings = useRead(["alert settings", org_id], (api) => api.alerts.getSettings({ params }))
  return (
    <Page title="Alerts" description="The org's owners, and a project's owners and admins, get these by mail.">
      <AlertList list={alerts} />
      {my_role === "owner" && <Webhooks orgId={org_id} />}
      <Card title="Notices" description="A kind that is not ticked is listed here, and sent to nobody in the org.">
        <Loaded read={settings}>
          {({ muted }) => (
            <Form
              submit="Save"
              done="Saved."
              isReadOnly={my_role !== "owner"}
              action={(values) =>
                change((api) =>
                  api.alerts.updateSettings({
                    params,
                    payload: { muted: kinds.filter((kind) => !values.isChecked(kind)) },
                  }),
                )
              }
            >
              <Group legend="Send">
                {kinds.map((kind) => (
                  <Checkbox key={kind} name={kind} label={words(kind)} defaultChecked={!muted.includes(kind)} />
                ))}
              </Group>
            </Form>
          )}
        </Loaded>
      </Card>
    </Page>
  )
}
