import { isAtLeast, type MyProject, ProjectId, Slug } from "@roosthub/core/model"
import { Outlet, useNavigate, useParams } from "@tanstack/react-router"
import { Effect, Schema } from "effect"
import {
  Box,
  ChartColumn,
  DatabaseBackup,
  Globe,
  History,
  House,
  KeyRound,
  LogIn,
  Logs,
  Settings,
  SquareFunction,
  SquareTerminal,
  Table2,
  Users,
} from "lucide-react"
import { type ReactNode, useEffect } from "react"
import { useRead } from "../api/queries.ts"
import { NotFound } from "../pages/NotFound.tsx"
import { RunningOperation } from "../parts/Operations.tsx"
import { Status } from "../parts/Status.tsx"
import { ProjectScope, useTemplateOf } from "../scope.ts"
import { Notice } from "../ui/Layout.tsx"
import { Loaded } from "../ui/States.tsx"
import { InOrg, useOrgRead } from "./OrgLayout.tsx"
import { type NavItem, Shell } from "./Shell.tsx"

const navOf = ({ slug, my_role }: MyProject, takesSql: boolean): ReadonlyArray<NavItem> => {
  const params = { project: slug }
  const data: ReadonlyArray<NavItem> = [
    ["Tables", Table2, { to: "/projects/$project/tables", params }],
    ["SQL editor", SquareTerminal, { to: "/projects/$project/sql", params }],
  ]
  const history: NavItem = ["Migrations", History, { to: "/projects/$project/migrations", params }]
  const auth: NavItem = ["Authentication", LogIn, { to: "/projects/$project/auth", params }]
  const functions: NavItem = ["Functions", SquareFunction, { to: "/projects/$project/functions", params }]
  return [
    ["Overview", House, { to: "/projects/$project", params }],
    ["Metrics", ChartColumn, { to: "/projects/$project/metrics", params }],
    ["Logs", Logs, { to: "/projects/$project/logs", params }],
    ...(takesSql ? [...(isAtLeast(my_role, "developer") ? data : []), history, auth, functions] : []),
    ["Sandboxes", Box, { to: "/projects/$project/sandboxes", params }],
    ["Domains", Globe, { to: "/projects/$project/domains", params }],
    ["Secrets", KeyRound, { to: "/projects/$project/secrets", params }],
    ["Backups", DatabaseBackup, { to: "/projects/$project/backups", params }],
    ["Members", Users, { to: "/projects/$project/members", params }],
    ["Settings", Settings, { to: "/projects/$project/settings", params }],
  ]
}

const InProject = ({ project }: { readonly project: MyProject }): ReactNode => {
  const read = useOrgRead(project.org_id)
  const template = useTemplateOf(project)
  const crumb = (
    <>
      <span className="truncate font-medium">{project.name}</span>
      <Status of={project} />
    </>
  )
  return (
    <Shell org={read.data} crumb={crumb} nav={navOf(project, template?.multi_project === true)}>
      <Loaded read={read}>
        {(org) => (
          <InOrg org={org}>
            <ProjectScope key={project.id} value={project}>
              {project.failure_reason !== null && (
                <Notice tone="bad">The backend failed: {project.failure_reason}.</Notice>
              )}
              <RunningOperation />
              <Outlet />
            </ProjectScope>
          </InOrg>
        )}
      </Loaded>
    </Shell>
  )
}

/** The address may have the project's slug, an old one or its id. It is then put right. */
export const ProjectLayout = (): ReactNode => {
  const { project: name = "" } = useParams({ strict: false })
  const navigate = useNavigate()
  const read = useRead(
    ["project", name],
    (api): Effect.Effect<MyProject | null, unknown> => {
      if (Schema.is(ProjectId)(name)) return api.projects.getById({ params: { project_id: name } })
      if (!Schema.is(Slug)(name)) return Effect.succeed(null)
      return Effect.map(api.projects.listAll({ query: { any_slug: name } }), ({ items }) => items[0] ?? null)
    },
    // Old answers for two slugs of one project would redirect to each other for ever.
    { on: "status", keepsPrevious: true, forgets: true },
  )
  const slug = read.isPlaceholderData ? undefined : read.data?.slug
  useEffect(() => {
    if (slug !== undefined && slug !== name) void navigate({ to: ".", params: { project: slug }, replace: true })
  }, [slug, name, navigate])

  // After a change of slug the page stays as it is. Another project's must not show under this one's address.
  const isAnother = read.isPlaceholderData && read.data?.slug !== name
  return (
    <Loaded read={{ data: isAnother ? undefined : read.data, error: read.error, refetch: read.refetch }}>
      {(project) => (project === null ? <NotFound /> : <InProject project={project} />)}
    </Loaded>
  )
}
