import { autocompletion } from "@codemirror/autocomplete"
import { PostgreSQL, sql as sqlLanguage } from "@codemirror/lang-sql"
import type { Extension } from "@codemirror/state"
import { placeholder } from "@codemirror/view"
import type { AppliedMigration, QueryResult } from "@roosthub/core/protocol"
import { useMutation } from "@tanstack/react-query"
import { type ReactNode, useState } from "react"
import { call, Problem, problemOf } from "../../api/call.ts"
import { plural } from "../../format.ts"
import { CodeEditor } from "../../parts/CodeEditor.tsx"
import { Rows } from "../../parts/Rows.tsx"
import { useProject } from "../../scope.ts"
import { Button } from "../../ui/Button.tsx"
import { Page, Card, Notice } from "../../ui/Layout.tsx"
import { sqlKind } from "./sqlKind.ts"

/** Drafts last as long as the tab, and are never stored: SQL may hold data. */
const drafts = new Map<string, string>()

const language = (): Extension => [
  autocompletion({ activateOnTyping: false }),
  placeholder("create table notes (id bigint generated always as identity primary key, body text);"),
  sqlLanguage({ dialect: PostgreSQL }),
]

const migrationName = (): string => `${new Date().toISOString().replace(/\D/g, "").slice(0, 17)}_dashboard`

const Outcome = ({ outcome }: { readonly outcome: QueryResult | AppliedMigration }): ReactNode => {
  if ("name" in outcome)
    return <Card title="Applied" description={`It is in the history as the migration ${outcome.name}.`} />
  if (outcome.columns.length === 0)
    return <Card title="Done" description={`${plural(outcome.row_count, "row")} changed.`} />
  return (
    <Card
      title={plural(outcome.rows.length, "row")}
      description={outcome.is_truncated ? "There are more. Narrow the query to see them." : undefined}
      isFlush
    >
      <Rows result={outcome} />
    </Card>
  )
}

export const SqlEditor = (): ReactNode => {
  const { id } = useProject()
  const params = { project_id: id }
  const [sql, setSql] = useState(drafts.get(id) ?? "")
  const run = useMutation({
    mutationFn: async (text: string): Promise<QueryResult | AppliedMigration> => {
      const kind = sqlKind(text)
      if (kind === "several reads")
        throw new Problem("invalid_query", "Run one query at a time. Remove the others, or comment them out.")
      return kind === "query" || kind === "inspection"
        ? call((api) => api.backend.query({ params, payload: { sql: text } }))
        : call((api) => api.backend.applyMigration({ params, payload: { name: migrationName(), sql: text } }))
    },
  })
  const kind = sqlKind(sql)
  const start = (): void => {
    const text = drafts.get(id) ?? sql
    if (sqlKind(text) !== "blank" && !run.isPending) run.mutate(text)
  }
  const edit = (text: string): void => {
    drafts.set(id, text)
    setSql(text)
  }
  return (
    <Page
      title="SQL editor"
      description="Postgres SQL, with no row-level security. One statement on rows runs as a query. Other changes are applied as a migration, whole or not at all."
    >
      <div className="grid grid-cols-1 gap-3">
        <CodeEditor label="SQL" language={language} initial={sql} onChange={edit} onRun={start} />
        <div className="flex items-center justify-end gap-3">
          <span className="text-xs text-muted max-sm:hidden">Ctrl or ⌘ + Enter</span>
          <Button look="primary" disabled={kind === "blank"} isBusy={run.isPending} onClick={start}>
            {kind === "migration" ? "Run as a migration" : "Run"}
          </Button>
        </div>
      </div>
      <div aria-live="polite">
        {run.error !== null && <Notice tone="bad">{problemOf(run.error).message}</Notice>}
        {run.data !== undefined && <Outcome outcome={run.data} />}
      </div>
    </Page>
  )
}
