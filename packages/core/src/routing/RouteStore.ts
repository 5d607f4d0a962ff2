import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import type { Change } from "../ports/ChangeFeed.ts"
import { ProjectRow } from "../projects/ProjectStore.ts"
import { StoredPeriod } from "../quotas/periods.ts"
import { allRows, Column } from "../store/query.ts"

const RouteRow = Schema.Struct({
  ...ProjectRow.fields,
  hub_id: Schema.String,
  fence: Schema.Int,
  org_slug: Schema.String,
  // As JSON, which many projects have in common.
  limits: Schema.String,
  org_limits: Schema.String,
  plan_limits: Schema.String,
  blocked_reason: Schema.NullOr(Schema.String),
  billing_period: StoredPeriod,
  storage_bytes: Column.Counter,
  held_until: Schema.NullOr(Column.Timestamp),
})
export type RouteRow = typeof RouteRow.Type

const allRoutes = allRows(RouteRow)

const routeChanges: ReadonlySet<Change["_tag"]> = new Set([
  "Project",
  "Org",
  "Template",
  "Instance",
  "Owner",
  "Everything",
])

export const touchesRoutes = ({ _tag }: Change): boolean => routeChanges.has(_tag)

export const routeBatchSize = 250

export const makeRouteStore = Effect.map(SqlClient.SqlClient, (sql) => {
  const touchedBy = (change: Change) => {
    if (change._tag === "Project") return sql`projects.id = ${change.id}`
    if (change._tag === "Org") return sql`projects.org_id = ${change.id}`
    if (change._tag === "Instance") return sql`instance_id = ${change.id}`
    if (change._tag === "Owner") return sql`hub_id = ${change.id}`
    return change._tag === "Template" ? sql`projects.template = ${change.name}` : sql`1 = 1`
  }
  return {
    /** One batch of the projects that a change touches, with all that their routes need. */
    listAfter: (change: Change, cursor: string) =>
      allRoutes(sql`
        select projects.*, hub_id, fence, orgs.slug as org_slug, orgs.limits as org_limits, plans.limits as plan_limits,
          blocked_reason, billing_period,
          (select max(expires_at) from holds where holds.project_id = projects.id) as held_until
        from projects join instances on instances.id = instance_id join orgs on orgs.id = projects.org_id
          join plans on plans.name = plan
        where ${touchedBy(change)} and projects.id > ${cursor} order by projects.id limit ${routeBatchSize}`),
  }
})
