import { describeTrigger, type Trigger } from "@roosthub/core/internal/protocol/functions"
import { isAtLeast } from "@roosthub/core/model"
import { Effect } from "effect"
import type { ReactNode } from "react"
import { useList } from "../../../api/queries.ts"
import { moment } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { ActionButton } from "../../../ui/Button.tsx"
import { Remove } from "../../../ui/Dialog.tsx"
import { Card } from "../../../ui/Layout.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import { AddTrigger, kindNames } from "./AddTrigger.tsx"
import { changeFunctions, ofFunctions, waking } from "./calls.ts"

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
          description={
            trigger.kind === "queue"
              ? "The queue keeps its messages."
              : "Its waiting events and dead letters go with it."
          }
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
          ["Kind", ({ kind }) => kindNames[kind]],
          ["On", (trigger) => <code className="wrap-anywhere">{describeTrigger(trigger)}</code>],
          ["Waiting", ({ waiting }) => waiting],
          ["Next", ({ is_enabled, next_run_at }) => (is_enabled ? moment(next_run_at) : "Paused")],
        ]}
        actions={isDeveloper ? actions : undefined}
      />
    </Card>
  )
}
