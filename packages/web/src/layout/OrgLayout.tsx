import { isAtLeast, type MyOrg, OrgId } from "@roosthub/core/model"
import { Outlet, useParams } from "@tanstack/react-router"
import { Schema } from "effect"
import {
  Bell,
  ChartColumn,
  CreditCard,
  HardDrive,
  KeyRound,
  LayoutGrid,
  ScrollText,
  Settings,
  Users,
} from "lucide-react"
import { type ReactNode, useEffect } from "react"
import { useRead } from "../api/queries.ts"
import { useEvents } from "../api/useEvents.ts"
import { remember } from "../page.ts"
import { NotFound } from "../pages/NotFound.tsx"
import { Reconnecting } from "../parts/Reconnecting.tsx"
import { OrgScope } from "../scope.ts"
import { Notice } from "../ui/Layout.tsx"
import { Loaded } from "../ui/States.tsx"
import { type NavItem, Shell } from "./Shell.tsx"

export const useOrgRead = (org_id: OrgId) => useRead(["org", org_id], (api) => api.orgs.get({ params: { org_id } }))

/** Provides an org to its pages, and keeps them up to date. */
export const InOrg = ({ org, children }: { readonly org: MyOrg; readonly children: ReactNode }): ReactNode => {
  const { isDown } = useEvents(`/orgs/${org.id}/events`)
  useEffect(() => void remember("org", org.id), [org.id])
  return (
    <OrgScope key={org.id} value={org}>
      {isDown && <Reconnecting />}
      {org.blocked_reason !== null && (
        <Notice tone="bad">
          The hub's operator has blocked this org, so its projects are offline: {org.blocked_reason}
        </Notice>
      )}
      {children}
    </OrgScope>
  )
}

const navOf = ({ id, my_role }: MyOrg): ReadonlyArray<NavItem> => {
  const params = { org: id }
  const forAdmins: ReadonlyArray<NavItem> = [
    ["Hosts", HardDrive, { to: "/orgs/$org/hosts", params }],
    ["Secrets", KeyRound, { to: "/orgs/$org/secrets", params }],
    ["Audit trail", ScrollText, { to: "/orgs/$org/audit", params }],
  ]
  return [
    ["Projects", LayoutGrid, { to: "/orgs/$org", params }],
    ["Members", Users, { to: "/orgs/$org/members", params }],
    ["Usage", ChartColumn, { to: "/orgs/$org/usage", params }],
    ["Billing", CreditCard, { to: "/orgs/$org/billing", params }],
    ["Alerts", Bell, { to: "/orgs/$org/alerts", params }],
    ...(isAtLeast(my_role, "admin") ? forAdmins : []),
    ["Settings", Settings, { to: "/orgs/$org/settings", params }],
  ]
}

const KnownOrg = ({ id }: { readonly id: OrgId }): ReactNode => {
  const read = useOrgRead(id)
  return (
    <Shell org={read.data} nav={read.data === undefined ? [] : navOf(read.data)}>
      <Loaded read={read}>
        {(org) => (
          <InOrg org={org}>
            <Outlet />
          </InOrg>
        )}
      </Loaded>
    </Shell>
  )
}

// An org's address has its id, and so outlasts a change of its slug.
export const OrgLayout = (): ReactNode => {
  const { org } = useParams({ strict: false })
  return Schema.is(OrgId)(org) ? <KnownOrg id={org} /> : <NotFound />
}
