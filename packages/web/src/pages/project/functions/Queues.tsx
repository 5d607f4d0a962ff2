import type { DeadLetter, DeadLetterChoice } from "@roosthub/core/internal/protocol/functions"
import { isAtLeast } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { useList } from "../../../api/queries.ts"
import { moment } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { ActionButton, Button } from "../../../ui/Button.tsx"
import { Code } from "../../../ui/Copy.tsx"
import { Dialog, FormDialog, Remove } from "../../../ui/Dialog.tsx"
import { Input, TextArea } from "../../../ui/Form.tsx"
import { Card, Notice } from "../../../ui/Layout.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import type { Values } from "../../../ui/Values.ts"
import { changeFunctions, ofFunctions, waking } from "./calls.ts"
import { Refresh } from "./Refresh.tsx"

const SendMessage = (): ReactNode => {
  const { id: project_id } = useProject()
  const send = (values: Values): Promise<unknown> => {
    const params = { project_id, name: values.text("name") }
    const payload = { messages: [{ message: values.json("message"), delay_seconds: values.number("delay_seconds") }] }
    return changeFunctions((api) => api.queues.send({ params, payload }))
  }
  return (
    <FormDialog trigger={<Button>Send a message</Button>} title="Send a message" submit="Send" action={send}>
      <Input name="name" label="Queue" required />
      <TextArea name="message" label="Message" required placeholder='{ "id": 7 }' hint="JSON." />
      <Input name="delay_seconds" label="Delay, in seconds" type="number" min={0} placeholder="0" />
    </FormDialog>
  )
}

const DeadLetters = (): ReactNode => {
  const { id, my_role } = useProject()
  const params = { project_id: id }
  const list = useList(
    [ofFunctions, id, "dead letters"],
    (api, page) => api.queues.listDeadLetters({ params, query: { limit: 50, ...page } }),
    waking,
  )
  const replay = (payload: DeadLetterChoice) =>
    changeFunctions((api) => api.queues.replayDeadLetters({ params, payload }))
  const actions = (letter: DeadLetter): ReactNode => (
    <>
      <Dialog
        trigger={
          <Button look="quiet" isSmall aria-label={`Show the dead letter ${letter.id}`}>
            Show
          </Button>
        }
        title={`Dead letter ${letter.id}`}
        isWide
      >
        {() => (
          <>
            <Notice tone="bad">{letter.error}</Notice>
            <Code label="Payload" text={letter.payload} />
          </>
        )}
      </Dialog>
      <ActionButton look="quiet" isSmall action={() => replay({ id: letter.id })}>
        Replay
      </ActionButton>
      {isAtLeast(my_role, "admin") && (
        <Remove
          verb="Discard"
          subject={`the dead letter ${letter.id}`}
          description="It cannot be replayed afterwards."
          action={() => changeFunctions((api) => api.queues.discardDeadLetters({ params, payload: { id: letter.id } }))}
        />
      )}
    </>
  )
  return (
    <Card
      title="Dead letters"
      description="Events, messages, calls and mail that have failed for good. They are kept for 30 days."
      actions={Boolean(list.data?.length) && <ActionButton action={() => replay({})}>Replay all</ActionButton>}
      isFlush
    >
      <ListTable
        label="Dead letters"
        list={list}
        empty="There are none."
        keyOf={(letter) => letter.id}
        columns={[
          ["Failed", ({ failed_at }) => moment(failed_at)],
          ["Function", (letter) => letter.function ?? "A mail"],
          ["Source", ({ source }) => source],
          ["Attempts", ({ attempts }) => attempts],
          ["Error", ({ error }) => error.slice(0, 80)],
        ]}
        actions={actions}
      />
    </Card>
  )
}

export const Queues = (): ReactNode => {
  const { id: project_id, my_role } = useProject()
  const isDeveloper = isAtLeast(my_role, "developer")
  const list = useList(
    [ofFunctions, project_id, "queues"],
    (api) => api.queues.list({ params: { project_id } }),
    waking,
  )
  const purge = ({ name }: { readonly name: string }): ReactNode => (
    <Remove
      verb="Purge"
      subject={name}
      description="Its messages are deleted."
      action={() => changeFunctions((api) => api.queues.purge({ params: { project_id, name } }))}
    />
  )
  return (
    <>
      <Card
        title="Queues"
        description="Messages wait until a trigger makes a function the queue's consumer."
        actions={
          <>
            <Refresh />
            {isDeveloper && <SendMessage />}
          </>
        }
        isFlush
      >
        <ListTable
          label="Queues"
          list={list}
          empty="No queue has messages or a consumer."
          keyOf={({ name }) => name}
          columns={[
            ["Name", ({ name }) => name],
            ["Messages", ({ messages }) => messages],
            ["Consumer", ({ consumer }) => consumer ?? "None"],
            ["Next due", ({ next_due_at }) => moment(next_due_at)],
          ]}
          actions={isAtLeast(my_role, "admin") ? purge : undefined}
        />
      </Card>
      {isDeveloper && <DeadLetters />}
    </>
  )
}
