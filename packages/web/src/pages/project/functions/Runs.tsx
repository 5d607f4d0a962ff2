import { runStatuses } from "@roosthub/core/internal/protocol/functions"
import { type ReactNode, useState } from "react"
import { useList } from "../../../api/queries.ts"
import { moment } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { Dialog } from "../../../ui/Dialog.tsx"
import { Picker } from "../../../ui/Picker.tsx"
import { Search } from "../../../ui/Search.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import { ofFunctions, waking } from "./calls.ts"
import { Refresh } from "./Refresh.tsx"
import { RunStatus, RunView } from "./RunView.tsx"

const statuses = ["any status", ...runStatuses] as const

/** The history of one function, or of all. */
export const Runs = ({ name }: { readonly name?: string }): ReactNode => {
  const params = { project_id: useProject().id }
  const [search, setSearch] = useState("")
  const [status, setStatus] = useState<(typeof statuses)[number]>("any status")
  const filters = {
    search,
    limit: 50,
    ...(name !== undefined && { function: name }),
    ...(status !== "any status" && { status }),
  }
  const list = useList(
    [ofFunctions, params, "runs", filters],
    (api, page) => api.functions.listRuns({ params, query: { ...filters, ...page } }),
    {
      ...waking,
      keepsPrevious: true,
    },
  )
  return (
    <>
      <div className="flex flex-wrap gap-2">
        <Search label="Search the runs" onSearch={setSearch} />
        <Picker label="Status" value={status} choices={statuses} onPick={setStatus} />
        <Refresh />
      </div>
      <div className="panel overflow-hidden">
        <ListTable
          label="Runs"
          list={list}
          empty="No run of the last seven days fits."
          keyOf={({ id, started_at }) => id + started_at}
          columns={[
            ["Started", ({ started_at }) => moment(started_at)],
            ["Function", ({ function_name }) => function_name],
            ["Cause", ({ invocation_type }) => invocation_type],
            ["Outcome", (run) => <RunStatus run={run} />],
          ]}
          actions={(run) => (
            <Dialog
              trigger={
                <Button look="quiet" isSmall aria-label={`Show the run ${run.id}`}>
                  Show
                </Button>
              }
              title={`A run of ${run.function_name}`}
              isWide
            >
              {() => <RunView first={run} />}
            </Dialog>
          )}
        />
      </div>
    </>
  )
}
