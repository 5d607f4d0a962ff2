import { type Host, type HostReport, ProjectId } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { change } from "../../api/queries.ts"
import { bytes, moment, words } from "../../format.ts"
import { useIsOperator } from "../../scope.ts"
import { ActionButton, Button } from "../../ui/Button.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Input, Select } from "../../ui/Form.tsx"
import { Badge, Card } from "../../ui/Layout.tsx"
import { Empty } from "../../ui/States.tsx"
import { Table } from "../../ui/Table.tsx"
import type { Values } from "../../ui/Values.ts"
import { EditState } from "./EditState.tsx"

type Volume = HostReport["instances"][number] & { readonly name: string }

const numberIn = (values: Values, name: string): number | null =>
  values.text(name) === "" ? null : values.number(name)

const Actions = ({
  host,
  volume: { project_id, name, backups },
}: {
  readonly host: Host
  readonly volume: Volume
}): ReactNode => {
  const intent = host.desired.instances.find((it) => it.project_id === project_id)
  if (intent === undefined) return null
  const params = { host_id: host.id, project_id: ProjectId.make(project_id) }
  const isRevoked = host.revoked_instance_keys.includes(project_id)
  const editOf = (values: Values) => {
    const [cpu_cores, memory_bytes, disk_bytes] = [
      numberIn(values, "cpu_cores"),
      numberIn(values, "memory_bytes"),
      numberIn(values, "disk_bytes"),
    ]
    return {
      instances: [
        {
          project_id,
          ...values.edited({ version: values.text("version") || null, cpu_cores, memory_bytes, disk_bytes }),
        },
      ],
    }
  }
  const versions =
    host.report?.templates.filter((it) => it.name === intent.template).map(({ version }) => version) ?? []
  return (
    <>
      <EditState host={host} title={`Edit ${name}`} editOf={editOf}>
        <Select
          name="version"
          label="Version"
          defaultValue={intent.version ?? ""}
          choices={[["", "The host's latest"], ...versions]}
        />
        <Input name="cpu_cores" label="CPU cores" type="number" step="any" defaultValue={intent.cpu_cores ?? ""} />
        <Input name="memory_bytes" label="Memory, in bytes" type="number" defaultValue={intent.memory_bytes ?? ""} />
        <Input name="disk_bytes" label="Volume size, in bytes" type="number" defaultValue={intent.disk_bytes ?? ""} />
      </EditState>
      <FormDialog
        trigger={
          <Button isSmall disabled={backups.length === 0} aria-label={`Restore ${name}`}>
            Restore
          </Button>
        }
        title={`Restore ${name}`}
        description="Once an operator has signed for it, the host takes a safety backup and replaces the data."
        submit="Queue for a signature"
        action={(values) =>
          change((api) =>
            api.signatures.request({
              params,
              payload: { kind: "restore_volume", project_id, backup_id: values.text("backup_id") },
            }),
          )
        }
      >
        <Select
          name="backup_id"
          label="Backup"
          choices={backups.map(
            ({ id, kind, store, created_at }) => [id, `${moment(created_at)}, ${kind}, in ${store}`] as const,
          )}
        />
      </FormDialog>
      <ActionButton
        look="quiet"
        isSmall
        action={() =>
          change((api) => (isRevoked ? api.hosts.issueInstanceKey : api.hosts.revokeInstanceKey)({ params }))
        }
      >
        {isRevoked ? "New report key" : "Revoke report key"}
      </ActionButton>
    </>
  )
}

export const HostInstances = ({ host, report }: { readonly host: Host; readonly report: HostReport }): ReactNode => {
  const isOperator = useIsOperator()
  const volumes = report.instances.map((it) => ({
    ...it,
    name:
      [...host.desired.instances, ...report.applied.instances].find(({ project_id }) => project_id === it.project_id)
        ?.name ?? it.project_id,
  }))
  const appsOf = ({ project_id }: Volume): string =>
    host.instance_reports
      .find((it) => it.project_id === project_id)
      ?.apps.map(({ name, health }) => `${name}: ${health}`)
      .join(", ") ?? "–"
  return (
    <Card
      title="Instances"
      actions={
        <ActionButton
          done="The host has been asked."
          action={() => change((api) => api.hosts.backUp({ params: { host_id: host.id } }))}
        >
          Back up now
        </ActionButton>
      }
      isFlush
    >
      {volumes.length === 0 ? (
        <Empty>The host has no project. Choose it when you create one.</Empty>
      ) : (
        <Table<Volume>
          label="Instances"
          items={volumes}
          keyOf={({ project_id }) => project_id}
          columns={[
            ["Project", ({ name }) => name],
            [
              "State",
              ({ status }) => (
                <Badge tone={({ running: "good", stopped: "plain", missing: "bad" } as const)[status]}>
                  {words(status)}
                </Badge>
              ),
            ],
            ["Size", (it) => (it.bytes === null ? "–" : bytes(it.bytes))],
            ["Last backup", (it) => `${moment(it.last_backup_at)} ${it.backup_error ?? ""}`],
            [
              "Restore test",
              ({ restore_test: test }) => (test === null ? "–" : (test.error ?? `Passed ${moment(test.at)}`)),
            ],
            ["Apps", appsOf],
          ]}
          actions={isOperator ? (volume) => <Actions host={host} volume={volume} /> : undefined}
        />
      )}
    </Card>
  )
}
