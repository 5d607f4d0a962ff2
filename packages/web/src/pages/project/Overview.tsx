import { isAtLeast, type MyProject } from "@roosthub/core/model"
import { ExternalLink } from "lucide-react"
import type { ReactNode } from "react"
import { call } from "../../api/call.ts"
import { useRead } from "../../api/queries.ts"
import { useProjectUsage } from "../../api/usage.ts"
import { count, bytes, seconds, millis, words } from "../../format.ts"
import { QuotaBars } from "../../parts/limits.tsx"
import { Snippet, useKeys } from "../../parts/Snippet.tsx"
import { useProject, useTemplateOf } from "../../scope.ts"
import { ActionButton } from "../../ui/Button.tsx"
import { CopyField } from "../../ui/Copy.tsx"
import { Page, Card, Stats, Notice } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"

const openAdminPage = async ({ id }: MyProject): Promise<void> => {
  // A browser lets a click open a tab only at once, so the tab comes first and its address after.
  const tab = window.open()
  if (tab !== null) tab.opener = null
  try {
    const { url } = await call((api) => api.backend.adminLink({ params: { project_id: id } }))
    const target = tab ?? window
    target.location.assign(url)
  } catch (error) {
    tab?.close()
    throw error
  }
}

export const Overview = (): ReactNode => {
  const project = useProject()
  const params = { project_id: project.id }
  const template = useTemplateOf(project)
  const keys = useKeys(project)
  const quota = useRead(["quota", project.id], (api) => api.quotas.get({ params }))
  const month = useProjectUsage(project, "This month")
  const live = useRead(["live", project.id], (api) => api.usage.live({ params }), { on: "status", everyMillis: 5000 })
  const alerts = useRead(["open alerts", project.id], (api) =>
    api.alerts.list({ params: { org_id: project.org_id }, query: { ...params, open: true } }),
  )

  const sleep = project.keep_alive
    ? "It is kept awake."
    : `It sleeps after ${seconds(project.idle_timeout_seconds)} without a request.`
  const adminPath = template?.admin_path ?? null
  const hasAdminPage =
    adminPath !== null && (adminPath.includes("{signed_token}") || isAtLeast(project.my_role, "developer"))
  return (
    <Page
      title={project.name}
      description={`Runs ${project.template} on ${project.is_dedicated ? "an instance of its own" : "its org's shared instance"}. ${sleep}`}
      actions={
        hasAdminPage && (
          <ActionButton action={() => openAdminPage(project)}>
            Open project dashboard <ExternalLink aria-hidden />
          </ActionButton>
        )
      }
    >
      {alerts.data?.items.map(({ id, kind, message }) => (
        <Notice key={id} tone="warn">
          <span className="font-medium">{words(kind)}.</span> {message}
        </Notice>
      ))}
      <Card title="Now">
        <Loaded read={live}>
          {(now) => (
            <Stats
              figures={[
                ["Requests a second", count(now.requests_per_second)],
                ["p95 latency", millis(now.p95_ms)],
                ["Connections", count(now.open_connections)],
                ["CPU", now.cpu_percent === null ? "–" : `${count(now.cpu_percent)}%`],
                ["Memory", now.memory_bytes === null ? "–" : bytes(now.memory_bytes)],
                ["Uptime", now.uptime_seconds === null ? "–" : seconds(now.uptime_seconds)],
              ]}
            />
          )}
        </Loaded>
      </Card>
      <div className="grid grid-cols-1 gap-6 xl:grid-cols-2">
        <Card title="Connect">
          <CopyField label="URL" text={project.url} />
          {project.path_url !== project.url && <CopyField label="URL without wildcard DNS" text={project.path_url} />}
          <Loaded read={keys}>
            {({ publishable_key, secret_key }) => (
              <>
                <CopyField label="Publishable key" text={publishable_key} />
                {secret_key !== undefined && <CopyField label="Secret key" text={secret_key} isSecret />}
              </>
            )}
          </Loaded>
        </Card>
        <Card title="Quotas">
          <Loaded read={quota}>
            {(limits) => (
              <Loaded read={month}>
                {({ totals }) => (
                  <QuotaBars
                    limits={limits}
                    used={[
                      ["calls_per_month", totals.api_calls],
                      ["egress_bytes_per_month", totals.bytes_out],
                      ["storage_bytes", totals.storage_bytes],
                      ["requests_per_second", live.data?.requests_per_second ?? 0],
                      ["connections", live.data?.open_connections ?? 0],
                      ["memory_bytes", live.data?.memory_bytes ?? 0],
                    ]}
                  />
                )}
              </Loaded>
            )}
          </Loaded>
        </Card>
      </div>
      <Card title="Try it">
        <Snippet project={project} />
      </Card>
    </Page>
  )
}
