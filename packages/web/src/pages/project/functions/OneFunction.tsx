import type { FunctionWithSource } from "@roosthub/core/internal/protocol/functions"
import { isAtLeast } from "@roosthub/core/model"
import { useNavigate, useParams } from "@tanstack/react-router"
import { type ReactNode, useState } from "react"
import { call } from "../../../api/call.ts"
import { useRead } from "../../../api/queries.ts"
import { useProject } from "../../../scope.ts"
import { CopyField } from "../../../ui/Copy.tsx"
import { Remove } from "../../../ui/Dialog.tsx"
import { Page } from "../../../ui/Layout.tsx"
import { Loaded } from "../../../ui/States.tsx"
import { Tabs } from "../../../ui/Tabs.tsx"
import { ofFunctions, waking } from "./calls.ts"
import { Editor } from "./Editor.tsx"
import { FunctionRoutes, FunctionSettings } from "./FunctionSettings.tsx"
import { Runs } from "./Runs.tsx"
import { Triggers } from "./Triggers.tsx"
import { Versions } from "./Versions.tsx"

const allTabs = ["Code", "Runs", "Routes", "Triggers", "Versions", "Settings"] as const

const Shown = ({ saved }: { readonly saved: FunctionWithSource }): ReactNode => {
  const { id, slug, my_role } = useProject()
  const navigate = useNavigate()
  const [tab, setTab] = useState<(typeof allTabs)[number]>("Code")
  const { name, url, kind, version, description } = saved
  const remove = async (): Promise<void> => {
    await call((api) => api.functions.delete({ params: { project_id: id, name } }))
    await navigate({ to: "/projects/$project/functions", params: { project: slug } })
  }
  return (
    <Page
      title={name}
      description={`Version ${version}. ${description}`}
      actions={
        isAtLeast(my_role, "admin") && (
          <Remove verb="Delete" subject={name} description="Its versions and triggers go with it." action={remove} />
        )
      }
    >
      {url !== null && <CopyField label="URL" text={url} />}
      <Tabs label="Parts" choices={kind === "module" ? ["Code", "Versions"] : allTabs} value={tab} onPick={setTab} />
      {tab === "Code" && <Editor saved={saved} />}
      {tab === "Runs" && <Runs name={name} />}
      {tab === "Routes" && <FunctionRoutes saved={saved} />}
      {tab === "Triggers" && <Triggers names={[name]} only={name} />}
      {tab === "Versions" && <Versions saved={saved} />}
      {tab === "Settings" && <FunctionSettings saved={saved} />}
    </Page>
  )
}

export const OneFunction = (): ReactNode => {
  const { id } = useProject()
  const { name = "" } = useParams({ strict: false })
  const read = useRead(
    [ofFunctions, id, "one", name],
    (api) => api.functions.get({ params: { project_id: id, name } }),
    {
      ...waking,
      forgets: true,
    },
  )
  return <Loaded read={read}>{(saved) => <Shown key={saved.id} saved={saved} />}</Loaded>
}
