import { type ReactNode, useState } from "react"
import { useList } from "../../api/queries.ts"
import { AuditTable, actionQuery } from "../../parts/AuditTable.tsx"
import { useOrg } from "../../scope.ts"
import { Page } from "../../ui/Layout.tsx"

export const Audit = (): ReactNode => {
  const { id: org_id } = useOrg()
  const [action, setAction] = useState("")
  const events = useList(
    ["audit", org_id, action],
    (api, page) => api.audit.list({ params: { org_id }, query: { ...page, ...actionQuery(action), limit: 30 } }),
    { keepsPrevious: true },
  )
  return (
    <Page title="Audit trail" description="Who did what in this org, newest first.">
      <AuditTable list={events} onFilter={setAction} />
    </Page>
  )
}
