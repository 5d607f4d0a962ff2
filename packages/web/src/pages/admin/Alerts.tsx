import type { ReactNode } from "react"
import { useList } from "../../api/queries.ts"
import { AlertList, Webhooks } from "../../parts/Alerts.tsx"
import { Page } from "../../ui/Layout.tsx"

export const Alerts = (): ReactNode => {
  const alerts = useList(["every alert"], (api, page) => api.alerts.listAll({ query: { ...page, limit: 20 } }))
  return (
    <Page title="Alerts" description="Platform admins are told of the disk, certificates and backups.">
      <AlertList list={alerts} />
      <Webhooks orgId={null} />
    </Page>
  )
}
