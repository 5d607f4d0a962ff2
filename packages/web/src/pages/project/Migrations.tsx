import type { ProjectId } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { call } from "../../api/call.ts"
import { useList } from "../../api/queries.ts"
import { moment } from "../../format.ts"
import { useProject } from "../../scope.ts"
import { ActionButton } from "../../ui/Button.tsx"
import { Page } from "../../ui/Layout.tsx"
import { ListTable } from "../../ui/Table.tsx"

const downloadTypes = async (project_id: ProjectId): Promise<void> => {
  const { typescript } = await call((api) => api.backend.generateTypes({ params: { project_id } }))
  const href = URL.createObjectURL(new Blob([typescript]))
  Object.assign(document.createElement("a"), { href, download: "database.types.ts" }).click()
  URL.revokeObjectURL(href)
}

export const Migrations = (): ReactNode => {
  const { id } = useProject()
  const migrations = useList(["migrations", id], (api) => api.backend.listMigrations({ params: { project_id: id } }), {
    wakes: true,
  })
  return (
    <Page
      title="Migrations"
      description="What has been applied, oldest first. Add to it with roost db push, or in the SQL editor."
      actions={<ActionButton action={() => downloadTypes(id)}>Download types</ActionButton>}
    >
      <div className="panel overflow-hidden">
        <ListTable
          label="Migrations"
          list={migrations}
          empty="No migration has been applied."
          keyOf={({ name }) => name}
          columns={[
            ["Name", ({ name }) => <code className="text-xs">{name}</code>],
            ["Applied", ({ applied_at }) => moment(applied_at)],
            ["Checksum", ({ checksum }) => <code className="text-xs text-muted">{checksum.slice(0, 12)}</code>],
          ]}
        />
      </div>
    </Page>
  )
}
