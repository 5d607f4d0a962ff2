import { Link } from "@tanstack/react-router"
import { Effect } from "effect"
import { chunksOf } from "effect/Array"
import { type ReactNode, useState } from "react"
import { useList, useRead } from "../../api/queries.ts"
import { useOrg } from "../../scope.ts"
import { Card, Notice, Page } from "../../ui/Layout.tsx"
import { Search } from "../../ui/Search.tsx"
import { Empty, Loaded, Listed } from "../../ui/States.tsx"
import { NewProject } from "./NewProject.tsx"
import { OrgQuotaCard } from "./OrgQuotaCard.tsx"
import { ProjectCards } from "./ProjectCards.tsx"

const pageSize = 24

const MemberList = (): ReactNode => {
  const { id: org_id } = useOrg()
  const members = useRead(["first members", org_id], (api) =>
    api.orgMembers.list({ params: { org_id }, query: { limit: 5 } }),
  )
  const all = (
    <Link to="/orgs/$org/members" params={{ org: org_id }} className="link">
      See all
    </Link>
  )
  return (
    <Card title="Members" actions={all}>
      <Loaded read={members}>
        {({ items }) =>
          items.length === 0 ? (
            <Empty>It has no member.</Empty>
          ) : (
            <ul className="grid grid-cols-1 gap-2.5">
              {items.map(({ user_id, name, email, role }) => (
                <li key={user_id} className="flex justify-between gap-3">
                  <span className="truncate">{name ?? email}</span>
                  <span className="text-muted">{role}</span>
                </li>
              ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  )
}

export const Projects = (): ReactNode => {
  const { id: org_id } = useOrg()
  const [search, setSearch] = useState("")
  const [missing, setMissing] = useState<string>()
  const projects = useList(
    ["projects", org_id, search],
    (api, page) =>
      Effect.map(
        api.projects.list({
          params: { org_id },
          query: { ...page, search, limit: pageSize },
          responseMode: "decoded-and-response",
        }),
        ([found, { headers }]) => {
          setMissing(headers["unreachable-regions"])
          return found
        },
      ),
    { on: "status", keepsPrevious: true },
  )
  return (
    <Page title="Projects" actions={<NewProject />}>
      <div className="grid grid-cols-1 items-start gap-6 xl:grid-cols-[1fr_19rem]">
        <div className="grid min-w-0 grid-cols-1 gap-4">
          <Search label="Find a project" onSearch={setSearch} />
          {missing !== undefined && (
            <Notice tone="warn">These regions do not answer, so their projects are left out: {missing}</Notice>
          )}
          <Listed
            list={projects}
            empty={search === "" ? "There is no project that you can see. Create the first." : "No project matches."}
          >
            {(items) => (
              <ul className="grid grid-cols-1 gap-4 sm:grid-cols-2">
                {chunksOf(items, pageSize).map((some, index) => (
                  <ProjectCards key={index} projects={some} />
                ))}
              </ul>
            )}
          </Listed>
        </div>
        <div className="grid grid-cols-1 gap-4">
          <OrgQuotaCard />
          <MemberList />
        </div>
      </div>
    </Page>
  )
}
