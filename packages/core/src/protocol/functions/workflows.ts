/** Graphs of steps that call functions. */
import * as Schema from "effect/Schema"
import { matching } from "./checks.ts"
import { pagingFields } from "./runs.ts"

export const WorkflowName = matching(/^\w[\w-]{0,99}$/, "must be 1 to 100 letters, digits, _ and -")

/** With a name that exists, it replaces that workflow for the runs that begin from now on. */
export const NewWorkflow = Schema.Struct({
  name: WorkflowName,
  /** YAML or JSON. */
  source: Schema.String.check(Schema.isMaxLength(65_536, { message: "must be at most 65536 characters" })),
})
export type NewWorkflow = typeof NewWorkflow.Type

const step = {
  name: Schema.String,
  /** A step has one of these two. */
  function: Schema.NullOr(Schema.String),
  workflow: Schema.NullOr(Schema.String),
  needs: Schema.Array(Schema.String),
  is_conditional: Schema.Boolean,
}

export const WorkflowStep = Schema.Struct(step).annotate({ identifier: "WorkflowStep" })
export type WorkflowStep = typeof WorkflowStep.Type

export const WorkflowInfo = Schema.Struct({
  name: Schema.String,
  description: Schema.String,
  version: Schema.Int,
  steps: Schema.Array(WorkflowStep),
  updated_at: Schema.String,
}).annotate({ identifier: "Workflow" })
export type WorkflowInfo = typeof WorkflowInfo.Type

export const WorkflowWithSource = Schema.Struct({ ...WorkflowInfo.fields, source: Schema.String }).annotate({
  identifier: "WorkflowWithSource",
})
export type WorkflowWithSource = typeof WorkflowWithSource.Type

export const workflowStatuses = ["running", "succeeded", "failed", "timed_out", "cancelled"] as const
export type WorkflowStatus = (typeof workflowStatuses)[number]

export const stepStatuses = ["waiting", "skipped", ...workflowStatuses] as const
export type StepStatus = (typeof stepStatuses)[number]

export const WorkflowRunSummary = Schema.Struct({
  id: Schema.String,
  workflow: Schema.String,
  version: Schema.Int,
  status: Schema.Literals(workflowStatuses),
  error: Schema.NullOr(Schema.String),
  /** The run that has this one as a step. */
  parent_id: Schema.NullOr(Schema.String),
  started_at: Schema.String,
  ended_at: Schema.NullOr(Schema.String),
}).annotate({ identifier: "WorkflowRunSummary" })
export type WorkflowRunSummary = typeof WorkflowRunSummary.Type

export const StepRun = Schema.Struct({
  ...step,
  status: Schema.Literals(stepStatuses),
  attempts: Schema.Int,
  /** Of its last attempt: a function's run, or a workflow's. */
  run_id: Schema.NullOr(Schema.String),
  /** The beginning of its JSON. */
  output: Schema.NullOr(Schema.String),
  error: Schema.NullOr(Schema.String),
  started_at: Schema.NullOr(Schema.String),
  ended_at: Schema.NullOr(Schema.String),
}).annotate({ identifier: "WorkflowStepRun" })
export type StepRun = typeof StepRun.Type

export const WorkflowRun = Schema.Struct({
  ...WorkflowRunSummary.fields,
  input: Schema.Json,
  output: Schema.Json,
  steps: Schema.Array(StepRun),
}).annotate({ identifier: "WorkflowRun" })
export type WorkflowRun = typeof WorkflowRun.Type

export const NewWorkflowRun = Schema.Struct({ input: Schema.optionalKey(Schema.Json) })

export const WorkflowRunQuery = Schema.Struct({
  ...pagingFields,
  workflow: Schema.optionalKey(WorkflowName),
  status: Schema.optionalKey(Schema.Literals(workflowStatuses)),
})
export type WorkflowRunQuery = typeof WorkflowRunQuery.Type
