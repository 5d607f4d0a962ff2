import type { Host } from "@roosthub/core/model"
import { useNavigate } from "@tanstack/react-router"
import type { ReactNode } from "react"
import { call } from "../../api/call.ts"
import { change, refresh } from "../../api/queries.ts"
import { words } from "../../format.ts"
import { useIsOperator } from "../../scope.ts"
import { ActionButton, Button } from "../../ui/Button.tsx"
import { DangerRow } from "../../ui/DangerRow.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Form, Input, TextArea } from "../../ui/Form.tsx"
import { Badge, Card, Notice } from "../../ui/Layout.tsx"
import { EditState } from "./EditState.tsx"
import { Invitation } from "./parts.tsx"

interface Props {
  readonly host: Host
}

const Geo = ({ host: { id, geo } }: Props): ReactNode => {
  const params = { host_id: id }
  const canLift = useIsOperator() && geo.allowed_countries !== null && geo.status !== "lifted"
  return (
    <Card
      title="Allowed countries"
      actions={
        <>
          <Badge
            tone={
              ({ off: "plain", pending: "warn", applied: "good", failed: "bad", lifted: "warn" } as const)[geo.status]
            }
          >
            {words(geo.status)}
          </Badge>
          {canLift && <ActionButton action={() => change((api) => api.hosts.liftGeo({ params }))}>Lift</ActionButton>}
        </>
      }
    >
      {geo.error !== null && <Notice tone="bad">{geo.error}</Notice>}
      <Form
        submit="Save countries"
        done="Saved."
        action={(values) => {
          const codes = values
            .text("allowed_countries")
            .toUpperCase()
            .split(/[\s,]+/)
            .filter((code) => code !== "")
          return change((api) =>
            api.hosts.setGeo({ params, payload: { allowed_countries: codes.length === 0 ? null : codes } }),
          )
        }}
      >
        <Input
          name="allowed_countries"
          label="Countries"
          hint="Codes such as DE, AT. Empty lets every country in."
          defaultValue={geo.allowed_countries?.join(", ") ?? ""}
        />
      </Form>
    </Card>
  )
}

const Keys = ({ host }: Props): ReactNode => {
  const params = { host_id: host.id }
  const navigate = useNavigate()
  const pinned = host.report?.applied.signing_keys ?? host.desired.signing_keys
  return (
    <Card title="Keys and removal" isDanger isFlush>
      <DangerRow
        title="Signing keys"
        description={
          (pinned.daily ?? pinned.recovery) === null
            ? "The host has pinned none, so it refuses every destructive change."
            : "A change needs a signature by a key that is pinned now."
        }
      >
        <EditState
          host={host}
          title="Change the signing keys"
          editOf={(values) => ({ signing_keys: { ...values.given("daily"), ...values.given("recovery") } })}
        >
          <TextArea name="daily" label="Daily key" defaultValue={pinned.daily ?? ""} />
          <TextArea name="recovery" label="Recovery key" defaultValue={pinned.recovery ?? ""} />
        </EditState>
      </DangerRow>
      <DangerRow
        title="Enroll a machine"
        description="One that replaces another needs the customer's recovery code, and ends the old one's key."
      >
        <FormDialog
          trigger={<Button>New token</Button>}
          title="Make a new token?"
          isWide
          submit="Make token"
          action={async () => <Invitation {...await change((api) => api.hosts.issueToken({ params }))} />}
        />
      </DangerRow>
      <DangerRow title="Revoke its key" description="The machine and its projects are cut off until it enrolls again.">
        <FormDialog
          trigger={
            <Button look="danger" disabled={!host.is_enrolled}>
              Revoke key
            </Button>
          }
          title={`Revoke the key of ${host.name}?`}
          submit="Revoke key"
          look="danger"
          action={() => change((api) => api.hosts.revokeKey({ params }))}
        />
      </DangerRow>
      <DangerRow
        title="Delete the host"
        description="Its backups leave the blob store. What is on the machine stays there."
      >
        <FormDialog
          trigger={<Button look="danger">Delete host</Button>}
          title={`Delete ${host.name}?`}
          submit="Delete host"
          look="danger"
          action={async (values) => {
            await call((api) => api.hosts.delete({ params, query: { confirm: values.text("confirm") } }))
            await navigate({ to: "/orgs/$org/hosts", params: { org: host.org_id } })
            await refresh()
          }}
        >
          <Input name="confirm" label="The host's name" required />
        </FormDialog>
      </DangerRow>
    </Card>
  )
}

export const HostSettings = ({ host }: Props): ReactNode => (
  <>
    <Geo host={host} />
    <Card title="Notices" description="The org's owners and admins hear when the host goes quiet or misses a backup.">
      <Form
        submit="Save language"
        done="Saved."
        action={(values) =>
          change((api) =>
            api.hosts.update({ params: { host_id: host.id }, payload: { locale: values.text("locale") } }),
          )
        }
      >
        <Input name="locale" label="Language" defaultValue={host.locale} required />
      </Form>
    </Card>
    {useIsOperator() && <Keys host={host} />}
  </>
)
