import { AuthChanges, AuthConfig, BackendKeys, Page } from "@roosthub/core/model"
import {
  AppliedMigration,
  GeneratedTypes,
  MigrationRequest,
  QueryRequest,
  QueryResult,
  TableInfo,
} from "@roosthub/core/protocol"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { created, LogPage, logQuery, projectParams, summary } from "./shapes.ts"

const params = projectParams

/** What it takes to build on a project's backend. */
export const BackendGroup = HttpApiGroup.make("backend")
  .add(
    HttpApiEndpoint.get("apiKeys", "/projects/:project_id/api-keys", {
      params,
      success: BackendKeys,
      error: guarded,
    }).annotateMerge(summary("Get a project's keys; a viewer gets only the publishable one")),
    HttpApiEndpoint.post("rotateKeys", "/projects/:project_id/api-keys/rotate", {
      params,
      query: { jwt_secret: Schema.optionalKey(Schema.Boolean) },
      success: BackendKeys,
      error: changing,
    }).annotateMerge(summary("Replace a project's keys")),
    HttpApiEndpoint.post("applyMigration", "/projects/:project_id/migrations", {
      params,
      payload: MigrationRequest,
      success: created(AppliedMigration),
      error: changing,
    }).annotateMerge(summary("Apply Postgres SQL, whole or not at all")),
    HttpApiEndpoint.get("listMigrations", "/projects/:project_id/migrations", {
      params,
      success: Page(AppliedMigration),
      error: changing,
    }).annotateMerge(summary("List the applied migrations; wakes the project")),
    HttpApiEndpoint.get("listTables", "/projects/:project_id/tables", {
      params,
      success: Page(TableInfo),
      error: changing,
    }).annotateMerge(summary("List the tables and views, with their columns; wakes the project")),
    HttpApiEndpoint.get("generateTypes", "/projects/:project_id/types", {
      params,
      success: GeneratedTypes,
      error: changing,
    }).annotateMerge(summary("Get the TypeScript types that supabase-js takes; wakes the project")),
    HttpApiEndpoint.get("getAuth", "/projects/:project_id/auth", {
      params,
      success: AuthConfig,
      error: changing,
    }).annotateMerge(summary("Get how a project's own users sign in")),
    HttpApiEndpoint.patch("updateAuth", "/projects/:project_id/auth", {
      params,
      payload: AuthChanges,
      success: AuthConfig,
      error: changing,
    }).annotateMerge(summary("Change how a project's own users sign in")),
    HttpApiEndpoint.post("adminLink", "/projects/:project_id/admin-link", {
      params,
      success: Schema.Struct({ url: Schema.String }),
      error: changing,
    }).annotateMerge(
      summary("Get a link to the backend's own admin page, with a single-use token if its template takes one"),
    ),
    HttpApiEndpoint.post("query", "/projects/:project_id/query", {
      params,
      payload: QueryRequest,
      success: QueryResult,
      error: changing,
    }).annotateMerge(summary("Run one statement that reads or writes rows")),
    HttpApiEndpoint.get("logs", "/projects/:project_id/logs", {
      params,
      query: logQuery,
      success: LogPage,
      error: guarded,
    }).annotateMerge(summary("Get a project's last lines, or with a cursor those since an earlier answer")),
  )
  .middleware(Authentication)
