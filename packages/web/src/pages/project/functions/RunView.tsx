/** One run of a function, and the chain that it is part of. */
import type { FunctionRun, RunSummary } from "@roosthub/core/internal/protocol/functions"
import { type ReactNode, useState } from "react"
import { useRead } from "../../../api/queries.ts"
import { millis, moment, words } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { Code } from "../../../ui/Copy.tsx"
import { Badge, Notice } from "../../../ui/Layout.tsx"
import { Loaded } from "../../../ui/States.tsx"
import { ofFunctions, waking } from "./calls.ts"

export const RunStatus = ({ run }: { readonly run: RunSummary }): ReactNode => (
  <span className="inline-flex flex-wrap items-center gap-2">
    <Badge tone={run.status === "succeeded" ? "good" : "bad"}>{words(run.status)}</Badge>
    <span className="text-muted">
      {run.status_code} in {millis(run.duration_ms)}
    </span>
  </span>
)

export const RunLog = ({ run: { logs, error, stack } }: { readonly run: FunctionRun }): ReactNode => (
  <>
    {error !== null && (
      <Notice tone="bad">
        <pre className="text-xs whitespace-pre-wrap">{[error, stack].filter(Boolean).join("\n")}</pre>
      </Notice>
    )}
    {logs.length > 0 && (
      <Code
        label="Log"
        text={logs
          .map((line) => [line.time.slice(11, 23), line.level, line.message, line.data].filter(Boolean).join(" "))
          .join("\n")}
      />
    )}
  </>
)

interface TreeProps {
  readonly runs: ReadonlyArray<RunSummary>
  readonly chosen: string
  readonly onChoose: (id: string) => void
}

/** A run whose parent has been pruned, or is still running, stands at the top. */
const CallTree = ({ runs, chosen, onChoose }: TreeProps): ReactNode => {
  const ids = new Set(runs.map(({ id }) => id))
  const inOrder = runs.toSorted((a, b) => a.started_at.localeCompare(b.started_at))
  const byParent = Map.groupBy(inOrder, ({ parent_execution_id: id }) => (ids.has(id ?? "") ? id : null))
  const branch = (parent: string | null, depth = 0): ReactNode =>
    byParent.has(parent) &&
    depth < 20 && (
      <ul
        aria-label={parent === null ? "Call tree" : undefined}
        className={`grid gap-1.5 ${parent === null ? "" : "mt-1.5 ml-2 border-l pl-3"}`}
      >
        {byParent.get(parent)?.map((run, index) => (
          <li key={`${run.id} ${index}`}>
            <div className="flex flex-wrap items-center gap-2">
              <button
                type="button"
                aria-current={run.id === chosen}
                className="link aria-[current=true]:font-semibold aria-[current=true]:text-ink aria-[current=true]:no-underline"
                onClick={() => onChoose(run.id)}
              >
                {run.function_name}
              </button>
              <span className="text-muted">{run.invocation_type}</span>
              <RunStatus run={run} />
            </div>
            {branch(run.id, depth + 1)}
          </li>
        ))}
      </ul>
    )
  return branch(null)
}

const messageText = (first: string, { headers, body }: NonNullable<FunctionRun["response"]>): string =>
  [first, ...Object.entries(headers).map((header) => header.join(": ")), "", body].join("\n").trim()

export const RunView = ({ first }: { readonly first: RunSummary }): ReactNode => {
  const params = { project_id: useProject().id }
  const [run_id, choose] = useState(first.id)
  const query = { root_execution_id: first.root_execution_id, limit: 200 }
  const chain = useRead(
    [ofFunctions, params, "chain", query],
    (api) => api.functions.listRuns({ params, query }),
    waking,
  )
  const read = useRead(
    [ofFunctions, params, "run", run_id],
    (api) => api.functions.getRun({ params: { ...params, run_id } }),
    waking,
  )
  return (
    <>
      <Loaded read={chain}>{({ items }) => <CallTree runs={items} chosen={run_id} onChoose={choose} />}</Loaded>
      <Loaded read={read}>
        {(run) => (
          <>
            <p className="wrap-anywhere text-muted">
              {run.id}, {moment(run.started_at)}, {run.version === null ? "not saved" : `version ${run.version}`}
            </p>
            <RunLog run={run} />
            <Code label="Request" text={messageText(`${run.request.method} ${run.request.url}`, run.request)} />
            {run.response !== null && (
              <Code label="Response" text={messageText(String(run.status_code), run.response)} />
            )}
          </>
        )}
      </Loaded>
    </>
  )
}
