import { Slug } from "@roosthub/core/model"
import { Link } from "@tanstack/react-router"
import { Schema } from "effect"
import type { ReactNode } from "react"
import { call } from "../../api/call.ts"
import { change, useList } from "../../api/queries.ts"
import { count } from "../../format.ts"
import { ActionButton, Button } from "../../ui/Button.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Input } from "../../ui/Form.tsx"
import { Page } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"
import { invalid, type Values } from "../../ui/Values.ts"

const block = async (values: Values): Promise<void> => {
  const slug = values.text("slug").toLowerCase()
  const [org] = Schema.is(Slug)(slug) ? (await call((api) => api.orgs.list({ query: { slug } }))).items : []
  if (org === undefined) throw invalid("slug", "is no org's")
  await change((api) => api.quotas.block({ params: { org_id: org.id }, payload: values.given("reason") }))
}

export const Blocklist = (): ReactNode => {
  const orgs = useList(["blocked orgs"], (api, page) => api.orgs.list({ query: { ...page, blocked: true } }))
  const add = (
    <FormDialog
      trigger={<Button look="primary">Block an org</Button>}
      title="Block an org"
      submit="Block"
      look="danger"
      action={block}
    >
      <Input name="slug" label="The org's slug" required />
      <Input name="reason" label="Reason" hint="Its members see this." />
    </FormDialog>
  )
  return (
    <Page
      title="Blocklist"
      description="A blocked org's traffic is refused, and its instances and sandboxes are stopped. Its data stays."
      actions={add}
    >
      <div className="panel overflow-hidden">
        <ListTable
          label="Blocked orgs"
          list={orgs}
          empty="No org is blocked."
          keyOf={({ id }) => id}
          columns={[
            [
              "Name",
              ({ id, name }) => (
                <Link to="/orgs/$org" params={{ org: id }} className="link">
                  {name}
                </Link>
              ),
            ],
            ["Reason", ({ blocked_reason }) => blocked_reason],
            ["Projects", ({ project_count }) => count(project_count)],
          ]}
          actions={({ id }) => (
            <ActionButton
              look="quiet"
              isSmall
              action={() => change((api) => api.quotas.unblock({ params: { org_id: id } }))}
            >
              Unblock
            </ActionButton>
          )}
        />
      </div>
    </Page>
  )
}
