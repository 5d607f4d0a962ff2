import { AuditEvent, OrgId, Page, ProjectId } from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, guarded } from "./middleware.ts"
import { orgParams, pageQuery, summary } from "./shapes.ts"

const filters = {
  ...pageQuery,
  project_id: Schema.optionalKey(ProjectId),
  action: Schema.optionalKey(
    Schema.String.check(Schema.isPattern(/^[a-z_.]{1,64}$/, { message: "must be like project.created" })),
  ),
}

export const AuditGroup = HttpApiGroup.make("audit")
  .add(
    HttpApiEndpoint.get("list", "/orgs/:org_id/audit", {
      params: orgParams,
      query: filters,
      success: Page(AuditEvent),
      error: guarded,
    }).annotateMerge(summary("Read an org's audit trail, newest first")),
    HttpApiEndpoint.get("listAll", "/audit", {
      query: { ...filters, org_id: Schema.optionalKey(OrgId) },
      success: Page(AuditEvent),
      error: guarded,
    }).annotateMerge(summary("Read the whole trail, with deleted orgs' (platform admin)")),
  )
  .middleware(Authentication)
