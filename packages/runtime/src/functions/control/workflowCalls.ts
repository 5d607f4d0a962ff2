import type { StepRun, WorkflowRun, WorkflowRunSummary } from "@roosthub/core/internal/protocol/functions"
import { conflict, missing } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, isoTimeOrNull } from "../ids.ts"
import { onlyPage, pageOf, positionOf } from "../paging.ts"
import { freshCause } from "../runs/Invocation.ts"
import { maskOf, redactJsonText, redactValue } from "../runs/redact.ts"
import { presentStep } from "../workflows/Definition.ts"
import { parseWorkflow } from "../workflows/parseWorkflow.ts"
import { definitionOf, type RunRow } from "../workflows/Runs.ts"
import type { Handlers } from "./Answering.ts"

const summaryColumns = "position, id, workflow, version, status, error, parent_id, started_at, ended_at"

const summaryOf = ({
  id,
  workflow,
  version,
  status,
  error,
  parent_id,
  started_at,
  ended_at,
}: RunRow): WorkflowRunSummary => ({
  id,
  workflow,
  version,
  status,
  error,
  parent_id,
  started_at: isoTime(started_at),
  ended_at: isoTimeOrNull(ended_at),
})

const getRun = async (functions: Functions, id: string): Promise<WorkflowRun> => {
  const { runs } = await functions.workflows
  const run = runs.find(id)
  if (run === undefined) throw missing("such run of a workflow. It may have been pruned")
  const mask = maskOf(functions.visit.settings)
  const rows = runs.stepsOf(id)
  const steps = definitionOf(run).steps.map((step): StepRun => {
    const {
      status = run.ended_at === null ? "waiting" : "cancelled",
      attempts = 0,
      run_id = null,
      error = null,
      started_at = null,
      ended_at = null,
    } = rows.get(step.name) ?? {}
    const output = runs.outputOf(id, step.name)
    const times = { started_at: isoTimeOrNull(started_at), ended_at: isoTimeOrNull(ended_at) }
    return {
      ...presentStep(step),
      status,
      attempts,
      run_id,
      error,
      output: output && redactJsonText(output, mask),
      ...times,
    }
  })
  return {
    ...summaryOf(run),
    input: redactValue(run.input, mask),
    output: redactValue(run.output ?? "null", mask),
    steps,
  }
}

export const workflowCalls = {
  listWorkflows: async (functions) => onlyPage((await functions.workflows).definitions.list()),
  getWorkflow: async (functions, { name }) => (await functions.workflows).definitions.get(name),

  saveWorkflow: async (functions, { name, source }) => {
    const { definitions } = await functions.workflows
    const parsed = await functions.pacer.run("Reading the workflow", () => parseWorkflow(name, source), 2000)
    await functions.project.expectRoom(functions.visit)
    functions.change(() => definitions.save([parsed]))
    return definitions.get(name)
  },

  removeWorkflow: async (functions, { name }) => {
    const workflows = await functions.workflows
    workflows.definitions.expectUnused("workflow", workflows.definitions.row(name).name)
    functions.change(() => workflows.remove(name))
    return null
  },

  startWorkflow: async (functions, { name, input }) =>
    getRun(functions, await (await functions.workflows).start(name, input, freshCause())),
  getWorkflowRun: (functions, { id }) => getRun(functions, id),

  listWorkflowRuns: ({ store }, { cursor, limit = 100, workflow, status }) => {
    const sql = `SELECT ${summaryColumns} FROM workflow_runs
      WHERE position < ? AND workflow = coalesce(?, workflow) AND status = coalesce(?, status) ORDER BY position DESC LIMIT ?`
    return pageOf(
      store.all<RunRow>(sql, positionOf(cursor), workflow ?? null, status ?? null, limit + 1),
      limit,
      summaryOf,
    )
  },

  cancelWorkflowRun: async (functions, { id }) => {
    const { runs } = await functions.workflows
    await functions.store.write(() => {
      const status = runs.find(id)?.status ?? "running"
      if (status !== "running") throw conflict("run_ended", "The run has ended already.")
      runs.end(id, { status: "cancelled", error: "It was cancelled." })
    })
    return getRun(functions, id)
  },
} satisfies Partial<Handlers>
