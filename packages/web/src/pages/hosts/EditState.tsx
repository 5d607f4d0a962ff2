import type { Host, HostChange, StateEdit } from "@roosthub/core/model"
import { type ReactNode, useState } from "react"
import { call } from "../../api/call.ts"
import { change } from "../../api/queries.ts"
import { words } from "../../format.ts"
import { Button } from "../../ui/Button.tsx"
import { Dialog } from "../../ui/Dialog.tsx"
import { Form } from "../../ui/Form.tsx"
import { Badge } from "../../ui/Layout.tsx"
import type { Values } from "../../ui/Values.ts"

export const Changes = ({ changes }: { readonly changes: ReadonlyArray<HostChange> }): ReactNode => (
  <ul className="grid gap-2">
    {changes.map((it) => (
      <li key={it.description} className="wrap-anywhere">
        <Badge tone={it.class === "benign" ? "good" : "bad"}>{words(it.class)}</Badge> {it.description}
      </li>
    ))}
  </ul>
)

interface Props {
  readonly host: Host
  readonly title: string
  readonly editOf: (values: Values) => StateEdit
  readonly children: ReactNode
}

const Steps = ({ host, editOf, children, close }: Props & { readonly close: () => void }): ReactNode => {
  const params = { host_id: host.id }
  const [review, setReview] = useState<{
    readonly payload: StateEdit
    readonly changes: ReadonlyArray<HostChange>
  } | null>(null)
  const cancel = <Button onClick={close}>Cancel</Button>
  if (review === null) {
    const preview = async (values: Values): Promise<void> => {
      const payload = { ...editOf(values), generation: host.generation }
      setReview({ payload, changes: (await call((api) => api.hosts.diff({ params, payload }))).changes })
    }
    return (
      <Form key="edit" submit="Review changes" action={preview} beside={cancel}>
        {children}
      </Form>
    )
  }
  const { payload, changes } = review
  const isDestructive = changes.some((it) => it.class === "destructive")
  return (
    <Form
      key="review"
      submit="Apply"
      look={isDestructive ? "danger" : "primary"}
      beside={cancel}
      action={() => change((api) => api.hosts.edit({ params, payload })).then(close)}
    >
      {changes.length === 0 ? <p>This changes nothing on the host.</p> : <Changes changes={changes} />}
      {isDestructive && <p>The host makes a destructive change only when an operator has signed it.</p>}
    </Form>
  )
}

/** An edit of a host's desired state, with its diff before it is saved. */
export const EditState = (props: Props): ReactNode => (
  <Dialog
    trigger={
      <Button isSmall aria-label={props.title}>
        Edit
      </Button>
    }
    title={props.title}
  >
    {(close) => <Steps {...props} close={close} />}
  </Dialog>
)
