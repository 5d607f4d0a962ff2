import { ListedOrg, MyOrg, NewOrg, OrgChanges, Page, Slug } from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { created, orgParams, pageQuery, search, summary } from "./shapes.ts"

export const OrgsGroup = HttpApiGroup.make("orgs")
  .add(
    HttpApiEndpoint.post("create", "/orgs", {
      payload: NewOrg,
      success: created(MyOrg),
      error: changing,
    }).annotateMerge(summary("Create an org, owned by the caller")),
    HttpApiEndpoint.get("list", "/orgs", {
      query: { ...pageQuery, slug: Schema.optionalKey(Slug), search, blocked: Schema.optionalKey(Schema.Boolean) },
      success: Page(ListedOrg),
      error: guarded,
    }).annotateMerge(summary("List the caller's orgs, or all of them for a platform admin")),
    HttpApiEndpoint.get("get", "/orgs/:org_id", { params: orgParams, success: MyOrg, error: guarded }).annotateMerge(
      summary("Get an org"),
    ),
    HttpApiEndpoint.patch("update", "/orgs/:org_id", {
      params: orgParams,
      payload: OrgChanges,
      success: MyOrg,
      error: changing,
    }).annotateMerge(summary("Change an org's name or slug")),
    HttpApiEndpoint.delete("delete", "/orgs/:org_id", { params: orgParams, error: changing }).annotateMerge(
      summary("Delete an org that has no projects"),
    ),
  )
  .middleware(Authentication)
