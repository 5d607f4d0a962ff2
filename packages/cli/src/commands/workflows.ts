import {
  NewWorkflow,
  NewWorkflowRun,
  RecordId,
  WorkflowName,
  type WorkflowRun,
  WorkflowRunQuery,
  workflowStatuses,
} from "@roosthub/core/internal/protocol/functions"
import { Effect } from "effect"
import { Command, Flag } from "effect/cli"
import { basename } from "node:path"
import { checked, payloadOf } from "../checked.ts"
import { failure } from "../Failure.ts"
import { openProject, projectFlag as project } from "../hub/namedProject.ts"
import { argument, option, optional, optionalArgument, waitFlag, yesFlag } from "../parameters.ts"
import { readText } from "../terminal/input.ts"
import { show, showDone, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { harmless, table } from "../terminal/text.ts"
import { readJsonData } from "./functionRuns.ts"

const workflow = argument("workflow", "The workflow's name")
const runId = argument("run", "The run's id")

const openWorkflow = Effect.fnUntraced(function* (given: string | undefined, name: string) {
  yield* checked(WorkflowName, name, "workflow")
  const { client, params } = yield* openProject(given)
  return { client, params: { ...params, name } }
})

const openRun = Effect.fnUntraced(function* (given: string | undefined, run_id: string) {
  yield* checked(RecordId, run_id, "run")
  const { client, params } = yield* openProject(given)
  return { client, params: { ...params, run_id } }
})

const showRun = (run: WorkflowRun) => {
  const steps = run.steps.map(({ name, status, attempts, error, output }) => [
    name,
    status,
    attempts,
    (error ?? output)?.slice(0, 100),
  ])
  const outcome = run.status === "running" ? "" : `\n\n${harmless(run.error ?? JSON.stringify(run.output))}`
  return show(
    run,
    `${run.workflow}  ${run.status}  ${run.id}\n\n${table([["STEP", "STATUS", "ATTEMPTS", "RESULT"], ...steps])}${outcome}`,
  )
}

const save = Command.make(
  "save",
  {
    path: argument("file", "YAML or JSON, or - for standard input"),
    project,
    name: option("name", "The workflow's name, if not the file's"),
  },
  Effect.fnUntraced(function* ({ path, project, name }) {
    if (path === "-" && name === undefined) return yield* failure("invalid", "Standard input needs --name.")
    const payload = yield* payloadOf(NewWorkflow, {
      name: name ?? basename(path).split(".")[0],
      source: yield* readText(path),
    })
    const { client, params } = yield* openProject(project)
    const saved = yield* client.workflows.save({ params, payload })
    return yield* showDone(saved, `${saved.name} is at version ${saved.version}.`)
  }),
).pipe(Command.withDescription("Save a workflow; roost functions deploy saves a folder's too"))

const list = Command.make(
  "list",
  { project },
  Effect.fnUntraced(function* ({ project }) {
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.workflows.list({ params })
    yield* showList(items, ["name", "version", ["steps", ({ steps }) => steps.length], "description"])
  }),
).pipe(Command.withDescription("List a project's workflows"))

const get = Command.make(
  "get",
  { workflow, project },
  Effect.fnUntraced(function* ({ workflow, project }) {
    const { client, params } = yield* openWorkflow(project, workflow)
    const found = yield* client.workflows.get({ params })
    yield* show(found, harmless(found.source.trimEnd(), "\n\t"))
  }),
).pipe(Command.withDescription("Print a workflow's source"))

const remove = Command.make(
  "delete",
  { workflow, project, yes: yesFlag },
  Effect.fnUntraced(function* ({ workflow, project, yes }) {
    const { client, params } = yield* openWorkflow(project, workflow)
    yield* confirm(yes, `delete the workflow ${workflow}, with its runs`)
    yield* client.workflows.delete({ params })
    yield* showDone({ name: workflow }, "Deleted.")
  }),
).pipe(Command.withDescription("Delete a workflow, with its runs"))

const run = Command.make(
  "run",
  {
    workflow,
    project,
    data: Flag.withAlias(option("data", "The input: JSON, text, @file, or @- for standard input"), "d"),
    wait: waitFlag,
  },
  Effect.fnUntraced(function* ({ workflow, project, data, wait }) {
    const payload = yield* payloadOf(NewWorkflowRun, { input: yield* readJsonData(data) })
    const { client, params } = yield* openWorkflow(project, workflow)
    let latest = yield* client.workflows.start({ params, payload })
    for (let pause = 50; latest.status === "running"; pause = Math.min(2000, pause * 1.5)) {
      if (!wait) break
      yield* Effect.sleep(pause)
      latest = yield* client.workflows.getRun({ params: { project_id: params.project_id, run_id: latest.id } })
    }
    yield* showRun(latest)
    return yield* latest.status === "running" || latest.status === "succeeded"
      ? Effect.void
      : failure("failed", "The run did not succeed.")
  }),
).pipe(Command.withDescription("Start a run, and wait for its end"))

const runs = Command.make(
  "runs",
  {
    workflow: optionalArgument("workflow", "Only this workflow's runs"),
    project,
    status: optional(Flag.Literals("status", workflowStatuses), "Only runs that stand so"),
    limit: optional(Flag.Int("limit"), "How many of the newest; 100 by default"),
  },
  Effect.fnUntraced(function* ({ project, ...filters }) {
    const query = yield* payloadOf(WorkflowRunQuery, filters)
    const { client, params } = yield* openProject(project)
    yield* showList((yield* client.workflows.listRuns({ params, query })).items, [
      "id",
      "workflow",
      "status",
      "started_at",
      "ended_at",
    ])
  }),
).pipe(Command.withDescription("List the runs, newest first"))

const ofRun = (name: string, call: "getRun" | "cancel", description: string) =>
  Command.make(
    name,
    { runId, project },
    Effect.fnUntraced(function* ({ runId, project }) {
      const { client, params } = yield* openRun(project, runId)
      yield* showRun(yield* client.workflows[call]({ params }))
    }),
  ).pipe(Command.withDescription(description))

export const workflows = Command.make("workflows").pipe(
  Command.withDescription("Save and run graphs of functions"),
  Command.withSubcommands([
    save,
    list,
    get,
    remove,
    run,
    runs,
    ofRun("show", "getRun", "Show a run, with its steps"),
    ofRun("cancel", "cancel", "End a run"),
  ]),
)
