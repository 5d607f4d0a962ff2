import { type ReactNode, useState } from "react"
import { useList } from "../../api/queries.ts"
import { AuditTable, actionQuery } from "../../parts/AuditTable.tsx"
import { Page } from "../../ui/Layout.tsx"

export const Audit = (): ReactNode => {
  const [action, setAction] = useState("")
  const events = useList(
    ["whole audit", action],
    (api, page) => api.audit.listAll({ query: { ...page, ...actionQuery(action), limit: 30 } }),
    { keepsPrevious: true },
  )
  return (
    <Page title="Audit trail" description="Who did what on this hub, deleted orgs included.">
      <AuditTable list={events} onFilter={setAction} />
    </Page>
  )
}
