import { type Backup, isAtLeast } from "@roosthub/core/model"
import { Link } from "@tanstack/react-router"
import type { ReactNode } from "react"
import { change, useList, useRead } from "../../api/queries.ts"
import { bytes, moment, words } from "../../format.ts"
import { RecentOperations, useIsBusy } from "../../parts/Operations.tsx"
import { useProject } from "../../scope.ts"
import { Button, ActionButton } from "../../ui/Button.tsx"
import { Form, Input } from "../../ui/Form.tsx"
import { Page, Card, Badge } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"
import { ListTable } from "../../ui/Table.tsx"
import { BackupActions, Fork, ImportTar } from "./BackupActions.tsx"
import { Snapshots } from "./Snapshots.tsx"

const Policy = (): ReactNode => {
  const { id, my_role } = useProject()
  const params = { project_id: id }
  const read = useRead(["backup policy", id], (api) => api.backups.getPolicy({ params }))
  const next = read.data?.next_backup_at ?? null
  return (
    <Card
      title="Schedule"
      description={
        next === null ? undefined : `The next is due ${moment(next)}, and is skipped if nothing has changed.`
      }
    >
      <Loaded read={read}>
        {({ schedule, keep }) => (
          <Form
            submit="Save schedule"
            done="Saved."
            isReadOnly={!isAtLeast(my_role, "admin")}
            action={(values) => {
              // What is not changed goes on following the hub's default.
              const payload = values.edited({
                schedule: values.text("schedule") || null,
                keep: values.number("keep") || null,
              })
              return change((api) => api.backups.updatePolicy({ params, payload }))
            }}
          >
            <div className="grid gap-4 sm:grid-cols-2">
              <Input
                name="schedule"
                label="When"
                defaultValue={schedule}
                hint="Five cron fields in UTC, or off. Empty is the hub's default."
              />
              <Input name="keep" label="How many to keep" type="number" min={1} defaultValue={keep} />
            </div>
          </Form>
        )}
      </Loaded>
    </Card>
  )
}

const Tested = ({ backup: { damage, tested_at } }: { readonly backup: Backup }): ReactNode => {
  if (damage !== null) return <span className="text-bad">{damage}</span>
  return tested_at === null ? <span className="text-muted">Not yet</span> : <Badge tone="good">Passed</Badge>
}

const OnHub = (): ReactNode => {
  const { id, my_role } = useProject()
  const params = { project_id: id }
  const isBusy = useIsBusy()
  const backups = useList(["backups", id], (api, page) => api.backups.list({ params, query: { ...page, limit: 20 } }))
  const actions = (
    <>
      {isAtLeast(my_role, "admin") && (
        <>
          <ImportTar />
          <Fork trigger={<Button disabled={isBusy}>Fork project</Button>} />
        </>
      )}
      {isAtLeast(my_role, "developer") && (
        <ActionButton look="primary" disabled={isBusy} action={() => change((api) => api.backups.create({ params }))}>
          Back up now
        </ActionButton>
      )}
    </>
  )
  return (
    <Page title="Backups" actions={actions}>
      <div className="panel overflow-hidden">
        <ListTable
          label="Backups"
          list={backups}
          empty="The project has no backup yet."
          keyOf={(backup) => backup.id}
          columns={[
            ["Taken", ({ created_at }) => moment(created_at)],
            ["Kind", ({ kind }) => words(kind)],
            ["Size", ({ size_bytes }) => bytes(size_bytes)],
            ["Tested", (backup) => <Tested backup={backup} />],
          ]}
          actions={(backup) => <BackupActions backup={backup} />}
        />
      </div>
      <Snapshots />
      <Policy />
      <RecentOperations />
    </Page>
  )
}

export const Backups = (): ReactNode => {
  const { org_id, host_id } = useProject()
  if (host_id === null) return <OnHub />
  return (
    <Page title="Backups">
      <p>
        The project runs on one of the org's own machines, which keeps its backups.{" "}
        <Link to="/orgs/$org/hosts/$host" params={{ org: org_id, host: host_id }} className="link">
          See its host
        </Link>
        .
      </p>
    </Page>
  )
}
