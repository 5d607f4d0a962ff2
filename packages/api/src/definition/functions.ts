import {
  Deployment,
  FunctionChanges,
  FunctionInfo,
  FunctionRun,
  FunctionVersion,
  FunctionWithSource,
  NewDeployment,
  NewFunction,
  NewTrigger,
  RecordId,
  RunQuery,
  RunSummary,
  ScriptName,
  TestRequest,
  TestResult,
  Trigger,
  TriggerChanges,
  VersionNumber,
  VersionWithSource,
} from "@roosthub/core/internal/protocol/functions"
import { Page } from "@roosthub/core/model"
import { GeneratedTypes } from "@roosthub/core/protocol"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup, OpenApi } from "effect/http-api"
import { Authentication, changing as error } from "./middleware.ts"
import { created, projectParams as params, summary } from "./shapes.ts"

const named = { ...params, name: ScriptName }
const one = "/projects/:project_id/functions/:name"

export const wakes = OpenApi.annotations({ description: "These live in a project's volume, so each call wakes it." })

export const FunctionsGroup = HttpApiGroup.make("functions")
  .add(
    HttpApiEndpoint.post("save", "/projects/:project_id/functions", {
      params,
      payload: NewFunction,
      success: created(FunctionWithSource),
      error,
    }).annotateMerge(summary("Save a function or a module, as a new one or as its next version")),
    HttpApiEndpoint.get("list", "/projects/:project_id/functions", {
      params,
      success: Page(FunctionInfo),
      error,
    }).annotateMerge(summary("List the functions and modules")),
    HttpApiEndpoint.get("get", one, { params: named, success: FunctionWithSource, error }).annotateMerge(
      summary("Get a function, with its source"),
    ),
    HttpApiEndpoint.patch("update", one, {
      params: named,
      payload: FunctionChanges,
      success: FunctionWithSource,
      error,
    }).annotateMerge(summary("Change a function's source, settings or routes")),
    HttpApiEndpoint.delete("delete", one, { params: named, error }).annotateMerge(
      summary("Delete a function, with its versions and triggers (project admin)"),
    ),
    HttpApiEndpoint.get("listVersions", `${one}/versions`, {
      params: named,
      success: Page(FunctionVersion),
      error,
    }).annotateMerge(summary("List a function's versions, newest first")),
    HttpApiEndpoint.get("getVersion", `${one}/versions/:version`, {
      params: { ...named, version: VersionNumber },
      success: VersionWithSource,
      error,
    }).annotateMerge(summary("Get the source of a version")),
    HttpApiEndpoint.post("rollBack", `${one}/rollback`, {
      params: named,
      payload: Schema.Struct({ version: VersionNumber }),
      success: FunctionWithSource,
      error,
    }).annotateMerge(summary("Save an earlier version's source as the next version")),
    HttpApiEndpoint.post("invoke", `${one}/invoke`, {
      params: named,
      payload: TestRequest,
      success: TestResult,
      error,
    }).annotateMerge(summary("Run a function once, and get its answer and log")),
    HttpApiEndpoint.post("deploy", "/projects/:project_id/deployments", {
      params,
      payload: NewDeployment,
      success: created(Deployment),
      error,
    }).annotateMerge(summary("Save a folder of functions, whole or not at all")),
    HttpApiEndpoint.get("listRuns", "/projects/:project_id/function-runs", {
      params,
      query: RunQuery.fields,
      success: Page(RunSummary),
      error,
    }).annotateMerge(summary("Search the runs, newest first")),
    HttpApiEndpoint.get("getRun", "/projects/:project_id/function-runs/:run_id", {
      params: { ...params, run_id: RecordId },
      success: FunctionRun,
      error,
    }).annotateMerge(summary("Get a run, with its log, request and response")),
    HttpApiEndpoint.get("types", "/projects/:project_id/function-types", {
      params,
      success: GeneratedTypes,
      error,
    }).annotateMerge(summary("Get the TypeScript types of ctx")),
  )
  .annotateMerge(wakes)
  .middleware(Authentication)

const trigger = { ...params, trigger_id: RecordId }

export const TriggersGroup = HttpApiGroup.make("triggers")
  .add(
    HttpApiEndpoint.post("create", "/projects/:project_id/triggers", {
      params,
      payload: NewTrigger,
      success: created(Trigger),
      error,
    }).annotateMerge(summary("Add a trigger to a function")),
    HttpApiEndpoint.get("list", "/projects/:project_id/triggers", {
      params,
      success: Page(Trigger),
      error,
    }).annotateMerge(summary("List the triggers")),
    HttpApiEndpoint.patch("update", "/projects/:project_id/triggers/:trigger_id", {
      params: trigger,
      payload: TriggerChanges,
      success: Trigger,
      error,
    }).annotateMerge(summary("Pause or resume a trigger")),
    HttpApiEndpoint.delete("delete", "/projects/:project_id/triggers/:trigger_id", {
      params: trigger,
      error,
    }).annotateMerge(summary("Delete a trigger")),
  )
  .annotateMerge(wakes)
  .middleware(Authentication)
