import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeFunctionCall } from "../functionCalls.ts"

export const functionHandlers = HttpApiBuilder.group(Api, "functions", (handlers) =>
  Effect.map(makeFunctionCall, (call) =>
    handlers.handleAll({
      save: ({ params, payload }) => call(params, "save", (saving) => ({ ...payload, ...saving })),
      list: ({ params }) => call(params, "list", {}),
      get: ({ params }) => call(params, "get", { name: params.name }),
      update: ({ params, payload }) =>
        call(params, "update", (saving) => ({ name: params.name, ...payload, ...saving })),
      delete: ({ params }) => Effect.asVoid(call(params, "remove", { name: params.name })),
      listVersions: ({ params }) => call(params, "listVersions", { name: params.name }),
      getVersion: ({ params }) => call(params, "getVersion", { name: params.name, version: params.version }),
      rollBack: ({ params, payload }) =>
        call(params, "rollBack", (saving) => ({ name: params.name, ...payload, ...saving })),
      invoke: ({ params, payload }) => call(params, "test", { name: params.name, ...payload }),
      deploy: ({ params, payload }) => call(params, "deploy", (saving) => ({ ...payload, ...saving })),
      listRuns: ({ params, query }) => call(params, "listRuns", query),
      getRun: ({ params }) => call(params, "getRun", { id: params.run_id }),
      types: ({ params }) => call(params, "types", {}),
    }),
  ),
)

export const triggerHandlers = HttpApiBuilder.group(Api, "triggers", (handlers) =>
  Effect.map(makeFunctionCall, (call) =>
    handlers.handleAll({
      create: ({ params, payload }) => call(params, "addTrigger", payload),
      list: ({ params }) => call(params, "listTriggers", {}),
      update: ({ params, payload }) => call(params, "updateTrigger", { id: params.trigger_id, ...payload }),
      delete: ({ params }) => Effect.asVoid(call(params, "removeTrigger", { id: params.trigger_id })),
    }),
  ),
)

export const queueHandlers = HttpApiBuilder.group(Api, "queues", (handlers) =>
  Effect.map(makeFunctionCall, (call) =>
    handlers.handleAll({
      list: ({ params }) => call(params, "listQueues", {}),
      send: ({ params, payload }) => call(params, "sendMessages", { name: params.name, ...payload }),
      purge: ({ params }) => call(params, "purgeQueue", { name: params.name }),
      listDeadLetters: ({ params, query }) => call(params, "listDeadLetters", query),
      replayDeadLetters: ({ params, payload }) => call(params, "replayDeadLetters", payload),
      discardDeadLetters: ({ params, payload }) => call(params, "discardDeadLetters", payload),
    }),
  ),
)

export const workflowHandlers = HttpApiBuilder.group(Api, "workflows", (handlers) =>
  Effect.map(makeFunctionCall, (call) =>
    handlers.handleAll({
      save: ({ params, payload }) => call(params, "saveWorkflow", payload),
      list: ({ params }) => call(params, "listWorkflows", {}),
      get: ({ params }) => call(params, "getWorkflow", { name: params.name }),
      delete: ({ params }) => Effect.asVoid(call(params, "removeWorkflow", { name: params.name })),
      start: ({ params, payload }) => call(params, "startWorkflow", { name: params.name, ...payload }),
      listRuns: ({ params, query }) => call(params, "listWorkflowRuns", query),
      getRun: ({ params }) => call(params, "getWorkflowRun", { id: params.run_id }),
      cancel: ({ params }) => call(params, "cancelWorkflowRun", { id: params.run_id }),
    }),
  ),
)
