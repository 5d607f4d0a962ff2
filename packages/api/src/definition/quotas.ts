import {
  MyOrg,
  NewBlock,
  NewPlan,
  OrgQuota,
  OrgQuotaChanges,
  PlanChanges,
  Page,
  Plan,
  Quota,
  QuotaChanges,
  Slug,
} from "@roosthub/core/model"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { created, orgParams, projectParams, summary } from "./shapes.ts"

export const QuotasGroup = HttpApiGroup.make("quotas")
  .add(
    HttpApiEndpoint.get("get", "/projects/:project_id/quota", {
      params: projectParams,
      success: Quota,
      error: guarded,
    }).annotateMerge(summary("Get the limits that hold for a project")),
    HttpApiEndpoint.patch("update", "/projects/:project_id/quota", {
      params: projectParams,
      payload: QuotaChanges,
      success: Quota,
      error: changing,
    }).annotateMerge(summary("Override a project's limits (platform admin)")),
    HttpApiEndpoint.get("getOfOrg", "/orgs/:org_id/quota", {
      params: orgParams,
      success: OrgQuota,
      error: guarded,
    }).annotateMerge(summary("Get an org's limits, and what it has used of them")),
    HttpApiEndpoint.patch("updateOfOrg", "/orgs/:org_id/quota", {
      params: orgParams,
      payload: OrgQuotaChanges,
      success: OrgQuota,
      error: changing,
    }).annotateMerge(summary("Change an org's plan, or override its limits (platform admin)")),
    HttpApiEndpoint.post("block", "/orgs/:org_id/block", {
      params: orgParams,
      payload: NewBlock,
      success: MyOrg,
      error: changing,
    }).annotateMerge(summary("Refuse an org's traffic and close its connections (platform admin)")),
    HttpApiEndpoint.delete("unblock", "/orgs/:org_id/block", {
      params: orgParams,
      success: MyOrg,
      error: changing,
    }).annotateMerge(summary("Lift a block (platform admin)")),
    HttpApiEndpoint.get("listPlans", "/plans", { success: Page(Plan), error: guarded }).annotateMerge(
      summary("List plans"),
    ),
    HttpApiEndpoint.post("createPlan", "/plans", {
      payload: NewPlan,
      success: created(Plan),
      error: changing,
    }).annotateMerge(summary("Create a plan (platform admin)")),
    HttpApiEndpoint.patch("updatePlan", "/plans/:plan", {
      params: { plan: Slug },
      payload: PlanChanges,
      success: Plan,
      error: changing,
    }).annotateMerge(summary("Change a plan's price or limits, for all of its orgs (platform admin)")),
    HttpApiEndpoint.delete("deletePlan", "/plans/:plan", { params: { plan: Slug }, error: changing }).annotateMerge(
      summary("Delete a plan that no org is on (platform admin)"),
    ),
  )
  .middleware(Authentication)
