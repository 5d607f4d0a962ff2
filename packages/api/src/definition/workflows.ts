import {
  NewWorkflow,
  NewWorkflowRun,
  RecordId,
  WorkflowInfo,
  WorkflowName,
  WorkflowRun,
  WorkflowRunQuery,
  WorkflowRunSummary,
  WorkflowWithSource,
} from "@roosthub/core/internal/protocol/functions"
import { Page } from "@roosthub/core/model"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { wakes } from "./functions.ts"
import { Authentication, changing as error } from "./middleware.ts"
import { created, projectParams as params, summary } from "./shapes.ts"

const all = "/projects/:project_id/workflows"
const runs = "/projects/:project_id/workflow-runs"
const named = { ...params, name: WorkflowName }
const ofRun = { ...params, run_id: RecordId }

export const WorkflowsGroup = HttpApiGroup.make("workflows")
  .add(
    HttpApiEndpoint.post("save", all, {
      params,
      payload: NewWorkflow,
      success: created(WorkflowWithSource),
      error,
    }).annotateMerge(summary("Save a workflow, as a new one or in place of one")),
    HttpApiEndpoint.get("list", all, { params, success: Page(WorkflowInfo), error }).annotateMerge(
      summary("List the workflows"),
    ),
    HttpApiEndpoint.get("get", `${all}/:name`, { params: named, success: WorkflowWithSource, error }).annotateMerge(
      summary("Get a workflow, with its source"),
    ),
    HttpApiEndpoint.delete("delete", `${all}/:name`, { params: named, error }).annotateMerge(
      summary("Delete a workflow, with its runs (project admin)"),
    ),
    HttpApiEndpoint.post("start", `${all}/:name/runs`, {
      params: named,
      payload: NewWorkflowRun,
      success: created(WorkflowRun),
      error,
    }).annotateMerge(summary("Start a run of a workflow")),
    HttpApiEndpoint.get("listRuns", runs, {
      params,
      query: WorkflowRunQuery.fields,
      success: Page(WorkflowRunSummary),
      error,
    }).annotateMerge(summary("List the runs of workflows, newest first")),
    HttpApiEndpoint.get("getRun", `${runs}/:run_id`, { params: ofRun, success: WorkflowRun, error }).annotateMerge(
      summary("Get a run, with its steps"),
    ),
    HttpApiEndpoint.post("cancel", `${runs}/:run_id/cancel`, {
      params: ofRun,
      success: WorkflowRun,
      error,
    }).annotateMerge(summary("End a run, with the steps that are under way")),
  )
  .annotateMerge(wakes)
  .middleware(Authentication)
