/** The history of a project's function runs. */
import * as Schema from "effect/Schema"
import { between, matching } from "./checks.ts"
import { routeMethods, ScriptName, Source } from "./scripts.ts"

export const runStatuses = ["succeeded", "failed", "timed_out"] as const
export const invocationTypes = [
  "http",
  "test",
  "invoke",
  "async",
  "cron",
  "trigger",
  "queue",
  "workflow",
  "interceptor",
] as const
export type InvocationType = (typeof invocationTypes)[number]

export const RecordId = matching(/^[\da-f-]{1,36}$/, "must be an id")

export const RunSummary = Schema.Struct({
  id: Schema.String,
  function_name: Schema.String,
  /** `null` for a test of source that was not saved. */
  version: Schema.NullOr(Schema.Int),
  invocation_type: Schema.Literals(invocationTypes),
  status: Schema.Literals(runStatuses),
  status_code: Schema.Int,
  error: Schema.NullOr(Schema.String),
  parent_execution_id: Schema.NullOr(Schema.String),
  /** The run that began the chain. It is the run's own id if nothing caused it. */
  root_execution_id: Schema.String,
  request_id: Schema.String,
  trace_id: Schema.String,
  started_at: Schema.String,
  duration_ms: Schema.Finite,
}).annotate({ identifier: "FunctionRunSummary" })
export type RunSummary = typeof RunSummary.Type

export const LogLine = Schema.Struct({
  time: Schema.String,
  level: Schema.Literals(["debug", "info", "warn", "error"]),
  message: Schema.String,
  /** JSON, unless it was cut short. */
  data: Schema.optionalKey(Schema.String),
})
export type LogLine = typeof LogLine.Type

const Headers = Schema.Record(Schema.String, Schema.String)

export const RunDetails = Schema.Struct({
  logs: Schema.Array(LogLine),
  stack: Schema.NullOr(Schema.String),
  /** For a run that an event caused, the body is the event. */
  request: Schema.Struct({ method: Schema.String, url: Schema.String, headers: Headers, body: Schema.String }),
  response: Schema.NullOr(Schema.Struct({ headers: Headers, body: Schema.String })),
})
export type RunDetails = typeof RunDetails.Type

export const FunctionRun = Schema.Struct({ ...RunSummary.fields, ...RunDetails.fields }).annotate({
  identifier: "FunctionRun",
})
export type FunctionRun = typeof FunctionRun.Type

export const pagingFields = {
  cursor: Schema.optionalKey(matching(/^\d{1,15}$/, "must be a page's next_cursor")),
  limit: Schema.optionalKey(between(1, 1000)),
}

export const RunQuery = Schema.Struct({
  ...pagingFields,
  function: Schema.optionalKey(ScriptName),
  status: Schema.optionalKey(Schema.Literals(runStatuses)),
  root_execution_id: Schema.optionalKey(RecordId),
  /** Text in a run's log, error, request, response or ids. */
  search: Schema.optionalKey(matching(/^\P{Cc}{0,200}$/u, "must be at most 200 characters")),
})
export type RunQuery = typeof RunQuery.Type

/** A request for a test run. The function's `access` is not checked. */
export const TestRequest = Schema.Struct({
  method: Schema.optionalKey(Schema.Literals(routeMethods.filter((method) => method !== "ANY"))),
  /** With its query. One that fits a route of the function fills `params`. */
  path: Schema.optionalKey(matching(/^\/[!-~]{0,2000}$/, "must begin with /, and have no spaces")),
  headers: Schema.optionalKey(Headers),
  /** A string is sent as text, and anything else as JSON. */
  body: Schema.optionalKey(Schema.Json),
  /** Runs this in place of what is saved. */
  source: Schema.optionalKey(Source),
})
export type TestRequest = typeof TestRequest.Type

export const TestResult = Schema.Struct({
  status_code: Schema.Int,
  headers: Headers,
  /** Whole, with secrets masked. */
  body: Schema.String,
  is_base64: Schema.Boolean,
  run: FunctionRun,
}).annotate({ identifier: "FunctionTestResult" })
export type TestResult = typeof TestResult.Type
