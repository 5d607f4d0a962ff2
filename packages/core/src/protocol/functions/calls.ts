import * as Schema from "effect/Schema"
import { atMost, Name } from "./checks.ts"
import { Deployment, NewDeployment } from "./deployments.ts"
import { Errand, ErrandOutcome, maxErrandsAtOnce } from "./errands.ts"
import { Count, DeadLetter, DeadLetterChoice, DeadLetterQuery, NewMessages, Queue, SentMessages } from "./queues.ts"
import { FunctionRun, RunQuery, RunSummary, TestRequest, TestResult } from "./runs.ts"
import {
  FunctionChanges,
  FunctionInfo,
  FunctionVersion,
  FunctionWithSource,
  NewFunction,
  VersionWithSource,
} from "./scripts.ts"
import { NewTrigger, Trigger, TriggerChanges } from "./triggers.ts"
import {
  NewWorkflow,
  NewWorkflowRun,
  WorkflowInfo,
  WorkflowRun,
  WorkflowRunQuery,
  WorkflowRunSummary,
  WorkflowWithSource,
} from "./workflows.ts"

const name = Schema.String
const id = Schema.String
const version = Schema.Int

/** What only the hub knows of a save: who makes it, and which domains the project has. */
const saving = { author: Schema.NullOr(Schema.String), domains: Schema.Array(Schema.String) }

const call = <const Fields extends Schema.Struct.Fields, Output extends Schema.Top>(
  fields: Fields,
  output: Output,
) => ({
  input: Schema.Struct(fields),
  output,
})

const pageOf = <S extends Schema.Top>(item: S) =>
  Schema.Struct({ items: Schema.Array(item), next_cursor: Schema.NullOr(Schema.String) })

const calls = {
  list: call({}, pageOf(FunctionInfo)),
  get: call({ name }, FunctionWithSource),
  save: call({ ...NewFunction.fields, ...saving }, FunctionWithSource),
  update: call({ name, ...FunctionChanges.fields, ...saving }, FunctionWithSource),
  remove: call({ name }, Schema.Null),
  deploy: call({ ...NewDeployment.fields, ...saving }, Deployment),
  listVersions: call({ name }, pageOf(FunctionVersion)),
  getVersion: call({ name, version }, VersionWithSource),
  rollBack: call({ name, version, ...saving }, FunctionWithSource),
  test: call({ name, ...TestRequest.fields }, TestResult),
  listRuns: call(RunQuery.fields, pageOf(RunSummary)),
  getRun: call({ id }, FunctionRun),
  listTriggers: call({}, pageOf(Trigger)),
  addTrigger: call(NewTrigger.fields, Trigger),
  updateTrigger: call({ id, ...TriggerChanges.fields }, Trigger),
  removeTrigger: call({ id }, Schema.Null),
  listQueues: call({}, pageOf(Queue)),
  sendMessages: call({ name: Name, ...NewMessages.fields }, SentMessages),
  purgeQueue: call({ name }, Count),
  listDeadLetters: call(DeadLetterQuery.fields, pageOf(DeadLetter)),
  replayDeadLetters: call(DeadLetterChoice.fields, Count),
  discardDeadLetters: call(DeadLetterChoice.fields, Count),
  listWorkflows: call({}, pageOf(WorkflowInfo)),
  getWorkflow: call({ name }, WorkflowWithSource),
  saveWorkflow: call(NewWorkflow.fields, WorkflowWithSource),
  removeWorkflow: call({ name }, Schema.Null),
  startWorkflow: call({ name, ...NewWorkflowRun.fields }, WorkflowRun),
  listWorkflowRuns: call(WorkflowRunQuery.fields, pageOf(WorkflowRunSummary)),
  getWorkflowRun: call({ id }, WorkflowRun),
  cancelWorkflowRun: call({ id }, WorkflowRun),
  takeErrands: call({}, atMost(maxErrandsAtOnce, Errand)),
  settleErrands: call({ outcomes: Schema.Array(ErrandOutcome) }, Schema.Null),
  types: call({}, Schema.Struct({ typescript: Schema.String })),
}

export type FunctionCall = keyof typeof calls
export type InputOf<Call extends FunctionCall> = (typeof calls)[Call]["input"]["Type"]
export type OutputOf<Call extends FunctionCall> = (typeof calls)[Call]["output"]["Type"]

/** Each is a `POST` of JSON to `ControlPath.functions` followed by its name. */
export const functionCalls: {
  readonly [Call in FunctionCall]: {
    readonly input: Schema.Decoder<InputOf<Call>>
    readonly output: Schema.Decoder<OutputOf<Call>>
  }
} = calls
