import { Outlet } from "@tanstack/react-router"
import {
  Ban,
  Bell,
  BookOpen,
  Boxes,
  Building2,
  Gauge,
  HardDrive,
  Network,
  ScrollText,
  Server,
  Users,
} from "lucide-react"
import type { ReactNode } from "react"
import { useEvents } from "../api/useEvents.ts"
import { NotFound } from "../pages/NotFound.tsx"
import { Reconnecting } from "../parts/Reconnecting.tsx"
import { useIsOperator } from "../scope.ts"
import { type NavItem, Shell } from "./Shell.tsx"

const nav: ReadonlyArray<NavItem> = [
  ["Instances", Server, { to: "/admin" }],
  ["Hubs", Network, { to: "/admin/hubs" }],
  ["Hosts", HardDrive, { to: "/admin/hosts" }],
  ["Users", Users, { to: "/admin/users" }],
  ["Orgs", Building2, { to: "/admin/orgs" }],
  ["Blocklist", Ban, { to: "/admin/blocklist" }],
  ["Plans", Gauge, { to: "/admin/plans" }],
  ["Templates", Boxes, { to: "/admin/templates" }],
  ["Alerts", Bell, { to: "/admin/alerts" }],
  ["Audit trail", ScrollText, { to: "/admin/audit" }],
  ["API reference", BookOpen, { to: "/reference" }],
]

const Platform = (): ReactNode => {
  const { isDown } = useEvents("/events")
  return (
    <Shell crumb={<span className="truncate font-medium">Platform admin</span>} nav={nav}>
      {isDown && <Reconnecting />}
      <Outlet />
    </Shell>
  )
}

export const AdminLayout = (): ReactNode => (useIsOperator() ? <Platform /> : <NotFound />)
