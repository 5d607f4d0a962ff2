import {
  changeTypes,
  NewTrigger,
  type TriggerField,
  triggerFields,
  type TriggerKind,
  triggerKinds,
} from "@roosthub/core/internal/protocol/functions"
import { Schema } from "effect"
import { type ReactNode, useState } from "react"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { FormDialog } from "../../../ui/Dialog.tsx"
import { Input, Select } from "../../../ui/Form.tsx"
import { invalid, type Values } from "../../../ui/Values.ts"
import { changeFunctions } from "./calls.ts"

export const kindNames: Readonly<Record<TriggerKind, string>> = {
  cron: "Schedule",
  kv: "Values",
  docs: "Documents",
  files: "Files",
  users: "Users",
  pubsub: "Broadcasts",
  queue: "Queue",
  mail: "Inbound mail",
  interceptor: "Interceptor",
}

interface Look {
  readonly label: string
  readonly placeholder?: string
  readonly hint?: string
  readonly type?: "number"
  readonly defaultValue?: string
}

const looks: Readonly<Record<TriggerField, Look>> = {
  schedule: {
    label: "Schedule",
    placeholder: "0 9 * * 1-5",
    hint: "Cron: five fields, or six with the seconds first.",
  },
  time_zone: { label: "Time zone", defaultValue: new Intl.DateTimeFormat().resolvedOptions().timeZone },
  event: { label: "Event", placeholder: "Any" },
  collection: { label: "Collection", placeholder: "Any" },
  bucket: { label: "Bucket", placeholder: "Any" },
  channel: { label: "Channel", placeholder: "Any" },
  queue: { label: "Queue" },
  prefix: { label: "Prefix", hint: "Of the key, id or name." },
  secret: {
    label: "Secret",
    placeholder: "MAIL_SECRET",
    hint: "The name of the granted secret that signs the webhook.",
  },
  filter: { label: "Filter", placeholder: '{ "new.total": { "$gt": 10 } }' },
  concurrency: { label: "Runs at once", type: "number", hint: "1 by default, and 4 for a queue." },
  max_attempts: { label: "Attempts", type: "number", placeholder: "5" },
  retry_seconds: { label: "First pause, in seconds", type: "number", placeholder: "5" },
  visibility_timeout_seconds: {
    label: "Visibility timeout, in seconds",
    type: "number",
    hint: "How long one attempt may take.",
  },
  operations: { label: "Operations", placeholder: "kv.set, http.*" },
  order: { label: "Order", type: "number", placeholder: "0", hint: "Lower goes first." },
}

const fieldsOf = (kind: TriggerKind): ReadonlyArray<TriggerField> => {
  const { required, optional } = triggerFields[kind]
  return required === undefined ? optional : [required, ...optional]
}

const valueOf = (values: Values, field: TriggerField): unknown => {
  if (field === "filter") return values.json(field)
  if (field === "operations")
    return values
      .text(field)
      .split(/[\s,]+/)
      .filter(Boolean)
  return looks[field].type === "number" ? values.number(field) : values.text(field)
}

const triggerOf = (values: Values): NewTrigger => {
  const kind = values.oneOf("kind", triggerKinds)
  let trigger: NewTrigger = { function: values.text("function"), kind }
  for (const field of fieldsOf(kind).filter((each) => values.text(each) !== "")) {
    const next = Schema.decodeUnknownResult(NewTrigger)({ ...trigger, [field]: valueOf(values, field) })
    if (next._tag === "Failure") throw invalid(field, next.failure.message.split("\n")[0] ?? "is not valid")
    trigger = next.success
  }
  return trigger
}

const RuleFields = (): ReactNode => {
  const [kind, setKind] = useState<TriggerKind>("cron")
  return (
    <>
      <Select
        name="kind"
        label="Kind"
        choices={Object.entries(kindNames)}
        onChange={({ target }) => setKind(triggerKinds.find((each) => each === target.value) ?? "cron")}
      />
      {fieldsOf(kind).map((field) =>
        field === "event" && kind !== "pubsub" ? (
          <Select key={field} name={field} label="Event" choices={[["", "Any"], ...changeTypes]} />
        ) : (
          <Input key={field} name={field} required={field === triggerFields[kind].required} {...looks[field]} />
        ),
      )}
    </>
  )
}

export const AddTrigger = ({ names }: { readonly names: ReadonlyArray<string> }): ReactNode => {
  const params = { project_id: useProject().id }
  const add = (values: Values): Promise<unknown> => {
    const payload = triggerOf(values)
    return changeFunctions((api) => api.triggers.create({ params, payload }))
  }
  return (
    <FormDialog trigger={<Button>Add trigger</Button>} title="Add a trigger" submit="Add" action={add}>
      <Select name="function" label="Function" choices={names} />
      <RuleFields />
    </FormDialog>
  )
}
