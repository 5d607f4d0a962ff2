import type { Host, HostReport, StateEdit } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { change } from "../../api/queries.ts"
import { bytes, words } from "../../format.ts"
import { useIsOperator } from "../../scope.ts"
import { Remove } from "../../ui/Dialog.tsx"
import { Input, Select } from "../../ui/Form.tsx"
import { Card } from "../../ui/Layout.tsx"
import { Table } from "../../ui/Table.tsx"
import type { Values } from "../../ui/Values.ts"
import { EditState } from "./EditState.tsx"

const scheduleHint = "Cron in UTC, or off."

export const HostDrives = ({ host, report }: { readonly host: Host; readonly report: HostReport }): ReactNode => {
  const isOperator = useIsOperator()
  const { storage, backup_schedule } = host.desired
  const policyOf = (id: string) => storage.find(({ drive_id }) => drive_id === id)
  const driveOf = (id: string) => report.drives.find((it) => it.id === id)
  const nameOf = (id: string): string => driveOf(id)?.path ?? id

  const editOf =
    (drive_id: string) =>
    (values: Values): StateEdit => {
      const policy = {
        drive_id,
        class: values.oneOf("class", ["fast", "slow"]),
        backup_schedule: values.text("schedule") || null,
      }
      const own = values.among("role", ["data", "backups"]).map((role) => ({ ...policy, role }))
      return { storage: [...storage.filter((it) => it.drive_id !== drive_id), ...own] }
    }

  const actions = (id: string): ReactNode => (
    <>
      <EditState host={host} title={`Policy of ${nameOf(id)}`} editOf={editOf(id)}>
        <Select
          name="role"
          label="Role"
          defaultValue={policyOf(id)?.role ?? ""}
          choices={[["", "None"], "data", "backups"]}
        />
        <Select name="class" label="Class" defaultValue={policyOf(id)?.class ?? "fast"} choices={["fast", "slow"]} />
        <Input
          name="schedule"
          label="Backup schedule"
          hint={scheduleHint}
          placeholder="The host's"
          defaultValue={policyOf(id)?.backup_schedule ?? ""}
        />
      </EditState>
      <Remove
        verb="Wipe"
        subject={nameOf(id)}
        description="Once an operator has signed for it, the host erases the volumes and backups on this drive."
        action={() =>
          change((api) =>
            api.signatures.request({ params: { host_id: host.id }, payload: { kind: "wipe_drive", drive_id: id } }),
          )
        }
      />
    </>
  )

  return (
    <Card
      title="Drives"
      description={`The host's backup schedule is ${backup_schedule}.`}
      actions={
        isOperator && (
          <EditState
            host={host}
            title="Edit the backup schedule"
            editOf={(values) => ({ backup_schedule: values.text("backup_schedule") })}
          >
            <Input
              name="backup_schedule"
              label="Backup schedule"
              hint={scheduleHint}
              defaultValue={backup_schedule}
              required
            />
          </EditState>
        )
      }
      isFlush
    >
      <Table<string>
        label="Drives"
        items={[...new Set([...report.drives.map(({ id }) => id), ...storage.map(({ drive_id }) => drive_id)])]}
        keyOf={(id) => id}
        columns={[
          ["Path", (id) => driveOf(id)?.path ?? "Not attached"],
          ["Id", (id) => <code className="text-xs">{id}</code>],
          ["Free", (id) => `${bytes(driveOf(id)?.free_bytes ?? 0)} of ${bytes(driveOf(id)?.total_bytes ?? 0)}`],
          [
            "Policy",
            (id) => {
              const policy = policyOf(id)
              return policy === undefined ? "–" : `${words(policy.role)}, ${policy.class}`
            },
          ],
        ]}
        actions={isOperator ? actions : undefined}
      />
    </Card>
  )
}
