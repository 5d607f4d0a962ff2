import type { ReactNode } from "react"
import { change, useList, useRead } from "../../api/queries.ts"
import { Form, TextArea } from "../../ui/Form.tsx"
import { Card, Page } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"
import { HostTable, watched } from "./parts.tsx"
import { Signatures } from "./Signatures.tsx"

const SigningKeys = (): ReactNode => {
  const keys = useRead(["signing keys"], (api) => api.signatures.getKeys())
  return (
    <Card
      title="Signing keys"
      description="The public keys that a host pins as it enrolls. Hosts that have enrolled keep theirs."
    >
      <Loaded read={keys}>
        {({ daily, recovery }) => (
          <Form
            submit="Save keys"
            done="Saved."
            action={(values) => {
              const payload = values.edited({
                daily: values.text("daily") || null,
                recovery: values.text("recovery") || null,
              })
              return change((api) => api.signatures.setKeys({ payload }))
            }}
          >
            <TextArea name="daily" label="Daily key" defaultValue={daily ?? ""} hint="The line in its .pub file." />
            <TextArea
              name="recovery"
              label="Recovery key"
              defaultValue={recovery ?? ""}
              hint="Keep its private key offline."
            />
          </Form>
        )}
      </Loaded>
    </Card>
  )
}

export const AllHosts = (): ReactNode => {
  const hosts = useList(["hosts"], (api, query) => api.hosts.listAll({ query }), watched)
  return (
    <Page title="Hosts" description="Customers' own machines.">
      <Signatures />
      <div className="panel overflow-hidden">
        <HostTable list={hosts} empty="No org has a host. Add one on an org's Hosts page." />
      </div>
      <SigningKeys />
    </Page>
  )
}
