import { isAtLeast } from "@roosthub/core/model"
import type { Trigger } from "@roosthub/core/protocol/functions"
import { Effect } from "effect"
import type { ReactNode } from "react"
import { useList } from "../../../api/queries.ts"
import { moment } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { ActionButton, Button } from "../../../ui/Button.tsx"
import { FormDialog, Remove } from "../../../ui/Dialog.tsx"
import { Input, Select } from "../../../ui/Form.tsx"
import { Card } from "../../../ui/Layout.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import type { Values } from "../../../ui/Values.ts"
import { changeFunctions, ofFunctions, waking } from "./calls.ts"

const ruleText = ({ schedule, time_zone = "UTC" }: Trigger): string => `${schedule} (${time_zone})`

const AddTrigger = ({ names }: { readonly names: ReadonlyArray<string> }): ReactNode => {
  const params = { project_id: useProject().id }
  const add = (values: Values): Promise<unknown> => {
    const payload = {
      function: values.text("function"),
      kind: "cron",
      ...values.given("schedule"),
      ...values.given("time_zone"),
    } as const
    return changeFunctions((api) => api.triggers.create({ params, payload }))
  }
  return (
    <FormDialog trigger={<Button>Add trigger</Button>} title="Add a trigger" submit="Add" action={add}>
      <Select name="function" label="Function" choices={names} />
      <Input
        name="schedule"
        label="Schedule"
        required
        placeholder="0 9 * * 1-5"
        hint="Cron: five fields, or six with the seconds first."
      />
      <Input name="time_zone" label="Time zone" defaultValue={new Intl.DateTimeFormat().resolvedOptions().timeZone} />
    </FormDialog>
  )
}

/** `names` are the functions that one can be added to. */
export const Triggers = ({
  names,
  only,
}: {
  readonly names: ReadonlyArray<string>
  readonly only?: string
}): ReactNode => {
  const { id: project_id, my_role } = useProject()
  const isDeveloper = isAtLeast(my_role, "developer")
  const list = useList(
    [ofFunctions, project_id, "triggers", only],
    (api) =>
      Effect.map(api.triggers.list({ params: { project_id } }), (page) => ({
        ...page,
        items: page.items.filter((it) => it.function === (only ?? it.function)),
      })),
    waking,
  )
  const actions = (trigger: Trigger): ReactNode => {
    const params = { project_id, trigger_id: trigger.id }
    const payload = { is_enabled: !trigger.is_enabled }
    return (
      <>
        <ActionButton
          look="quiet"
          isSmall
          action={() => changeFunctions((api) => api.triggers.update({ params, payload }))}
        >
          {trigger.is_enabled ? "Pause" : "Resume"}
        </ActionButton>
        <Remove
          verb="Delete"
          subject={`the ${trigger.kind} trigger of ${trigger.function}`}
          description="The function stays."
          action={() => changeFunctions((api) => api.triggers.delete({ params }))}
        />
      </>
    )
  }
  return (
    <Card
      title="Triggers"
      description="A sleeping project is woken for them."
      actions={isDeveloper && names.length > 0 && <AddTrigger names={names} />}
      isFlush
    >
      <ListTable
        label="Triggers"
        list={list}
        empty="There are none."
        keyOf={({ id }) => id}
        columns={[
          ["Function", (trigger) => trigger.function],
          ["Kind", ({ kind }) => kind],
          ["On", (trigger) => <code>{ruleText(trigger)}</code>],
          ["Next", ({ is_enabled, next_run_at }) => (is_enabled ? moment(next_run_at) : "Paused")],
        ]}
        actions={isDeveloper ? actions : undefined}
      />
    </Card>
  )
}
