import type { ReactNode } from "react"
import { useRead } from "../../api/queries.ts"
import { moment } from "../../format.ts"
import { QuotaBars } from "../../parts/limits.tsx"
import { useOrg } from "../../scope.ts"
import { Card } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"

const shown = [
  "calls_per_month",
  "egress_bytes_per_month",
  "storage_bytes",
  "projects",
  "awake_instances",
  "sandbox_minutes_per_month",
] as const

export const OrgQuotaCard = (): ReactNode => {
  const { id: org_id, plan } = useOrg()
  const quota = useRead(["quota", org_id], (api) => api.quotas.getOfOrg({ params: { org_id } }), {
    on: "status",
    everyMillis: 30_000,
  })
  return (
    <Card
      title="This month"
      description={quota.data && `Until ${moment(quota.data.resets_at)}`}
      actions={<span className="text-muted">Plan: {plan}</span>}
    >
      <Loaded read={quota}>
        {(limits) => <QuotaBars limits={limits} used={shown.map((name) => [name, limits.used[name]])} />}
      </Loaded>
    </Card>
  )
}
