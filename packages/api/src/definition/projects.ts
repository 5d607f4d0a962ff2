import {
  MyProject,
  NewProject,
  Operation,
  OperationId,
  OrgId,
  Page,
  ProjectChanges,
  Slug,
  MoveRequest,
} from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { accepted, created, orgParams, pageQuery, projectParams, search, summary } from "./shapes.ts"

const params = { ...orgParams, ...projectParams }

export const ProjectsGroup = HttpApiGroup.make("projects")
  .add(
    HttpApiEndpoint.post("create", "/orgs/:org_id/projects", {
      params: orgParams,
      payload: NewProject,
      success: created(MyProject),
      error: changing,
    }).annotateMerge(summary("Create a project, owned by the caller")),
    HttpApiEndpoint.get("list", "/orgs/:org_id/projects", {
      params: orgParams,
      query: { ...pageQuery, search },
      success: Page(MyProject),
      error: guarded,
    }).annotateMerge(summary("List the projects of an org that the caller may see")),
    HttpApiEndpoint.get("listAll", "/projects", {
      query: { ...pageQuery, slug: Schema.optionalKey(Slug), any_slug: Schema.optionalKey(Slug), search },
      success: Page(MyProject),
      error: guarded,
    }).annotateMerge(summary("List the projects that the caller may see, in every org")),
    HttpApiEndpoint.get("get", "/orgs/:org_id/projects/:project_id", {
      params,
      success: MyProject,
      error: guarded,
    }).annotateMerge(summary("Get a project, without waking it")),
    HttpApiEndpoint.get("getById", "/projects/:project_id", {
      params: projectParams,
      success: MyProject,
      error: guarded,
    }).annotateMerge(summary("Get a project without knowing its org")),
    HttpApiEndpoint.patch("update", "/orgs/:org_id/projects/:project_id", {
      params,
      payload: ProjectChanges,
      success: MyProject,
      error: changing,
    }).annotateMerge(summary("Change a project's settings")),
    HttpApiEndpoint.delete("delete", "/orgs/:org_id/projects/:project_id", {
      params,
      query: { confirm: Schema.optionalKey(Schema.String) },
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Delete a project and its data; confirm is its slug")),
    HttpApiEndpoint.post("promote", "/orgs/:org_id/projects/:project_id/promote", {
      params,
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Give a project an instance of its own")),
    HttpApiEndpoint.post("convert", "/orgs/:org_id/projects/:project_id/convert", {
      params,
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Convert a lite project to lite-pg, with its data, users and keys")),
    HttpApiEndpoint.post("demote", "/orgs/:org_id/projects/:project_id/demote", {
      params,
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Move a project to its org's shared instance")),
    HttpApiEndpoint.post("transfer", "/orgs/:org_id/projects/:project_id/transfer", {
      params,
      payload: Schema.Struct({ org_id: OrgId }),
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Move a project to another org that the caller is in")),
    HttpApiEndpoint.post("move", "/orgs/:org_id/projects/:project_id/move", {
      params,
      payload: MoveRequest,
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Move a project to another orchestrator, region or hub (platform admin)")),
    HttpApiEndpoint.post("archive", "/orgs/:org_id/projects/:project_id/archive", {
      params,
      success: accepted(Operation),
      error: changing,
    }).annotateMerge(summary("Move a project's data to the blob store until its next request")),
    HttpApiEndpoint.get("listRetiredSlugs", "/projects/:project_id/retired-slugs", {
      params: projectParams,
      success: Page(Schema.String),
      error: guarded,
    }).annotateMerge(summary("List the old slugs that redirect to a project")),
    HttpApiEndpoint.delete("releaseSlug", "/projects/:project_id/retired-slugs/:slug", {
      params: { ...projectParams, slug: Slug },
      error: changing,
    }).annotateMerge(summary("End a redirect, and let anyone have the slug")),
  )
  .middleware(Authentication)

export const OperationsGroup = HttpApiGroup.make("operations")
  .add(
    HttpApiEndpoint.get("get", "/operations/:operation_id", {
      params: { operation_id: OperationId },
      success: Operation,
      error: guarded,
    }).annotateMerge(summary("Follow an operation")),
    HttpApiEndpoint.get("list", "/projects/:project_id/operations", {
      params: projectParams,
      query: pageQuery,
      success: Page(Operation),
      error: guarded,
    }).annotateMerge(summary("List a project's operations, newest first")),
  )
  .middleware(Authentication)
