import type { ReactNode } from "react"
import { change, useList } from "../../api/queries.ts"
import { useIsOperator, useOrg } from "../../scope.ts"
import { Button } from "../../ui/Button.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Input } from "../../ui/Form.tsx"
import { Page } from "../../ui/Layout.tsx"
import { HostTable, Invitation, watched } from "./parts.tsx"

const Add = (): ReactNode => {
  const { id: org_id } = useOrg()
  return (
    <FormDialog
      trigger={<Button look="primary">Add host</Button>}
      title="Add a host"
      isWide
      submit="Add host"
      action={async (values) => {
        const payload = { org_id, name: values.text("name"), ...values.given("locale") }
        return <Invitation {...await change((api) => api.hosts.create({ payload }))} />
      }}
    >
      <Input name="name" label="Name" required />
      <Input name="locale" label="Language of its notices" placeholder="en" />
    </FormDialog>
  )
}

export const OrgHosts = (): ReactNode => {
  const { id: org_id } = useOrg()
  const hosts = useList(["hosts", org_id], (api, query) => api.hosts.list({ params: { org_id }, query }), watched)
  return (
    <Page
      title="Hosts"
      description="The org's own machines, which can run its projects."
      actions={useIsOperator() && <Add />}
    >
      <div className="panel overflow-hidden">
        <HostTable list={hosts} empty="The org has no host. The hub's operator adds them." />
      </div>
    </Page>
  )
}
