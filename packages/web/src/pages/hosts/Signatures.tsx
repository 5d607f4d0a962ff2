import { type HostId, parseBlob, type SignatureRequest } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { change, useList } from "../../api/queries.ts"
import { moment, words } from "../../format.ts"
import { ActionButton } from "../../ui/Button.tsx"
import { Badge, Card, type Tone } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"
import { watched } from "./parts.tsx"

const tones: Readonly<Record<SignatureRequest["status"], Tone>> = {
  pending_signature: "warn",
  signed: "info",
  delivered: "info",
  executed: "good",
  failed: "bad",
  expired: "plain",
  rejected: "bad",
}

/** One host's requests, or every host's that wait. */
export const Signatures = ({ host_id }: { readonly host_id?: HostId }): ReactNode => {
  const filter = host_id === undefined ? ({ status: "pending_signature" } as const) : { host_id }
  const requests = useList(
    ["signatures", host_id],
    (api, page) => api.signatures.list({ query: { ...page, ...filter, limit: 20 } }),
    watched,
  )
  return (
    <Card
      title={host_id === undefined ? "Pending signatures" : "Signatures"}
      description={
        <>
          The hub cannot sign. On your own machine, run <code>roost sign --pending --key FILE</code>.
        </>
      }
      isFlush
    >
      <ListTable
        label="Signature requests"
        list={requests}
        empty="Nothing needs a signature."
        keyOf={({ id }) => id}
        columns={[
          ["Action", ({ description }) => description],
          ["Host", ({ blob }) => parseBlob(blob)?.host_name],
          [
            "State",
            ({ status, message }) => (
              <>
                <Badge tone={tones[status]}>{words(status)}</Badge> {message}
              </>
            ),
          ],
          ["Expires", ({ expires_at }) => moment(expires_at)],
        ]}
        actions={({ id, status }) =>
          (status === "pending_signature" || status === "signed") && (
            <ActionButton
              look="quiet"
              isSmall
              action={() => change((api) => api.signatures.reject({ params: { signature_id: id } }))}
            >
              Decline
            </ActionButton>
          )
        }
      />
    </Card>
  )
}
