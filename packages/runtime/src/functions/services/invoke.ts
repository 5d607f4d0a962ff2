import { ScriptName } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { Refusal } from "../../Refusal.ts"
import { newId } from "../ids.ts"
import { asyncLane } from "../jobs/asyncCalls.ts"
import { checkDepth, innerRequest } from "../runs/Invocation.ts"
import { boundedJson, expectRoom, operation, type Service, WithBytes } from "./Service.ts"

const call = { name: ScriptName, body: Schema.optionalKey(Schema.Unknown) }

export const invoke: Service<"invoke"> = {
  // The callee ends when the caller does, so it never has more time than that has left.
  run: operation(call, async (run, { name, body }) => {
    boundedJson("A call's body", body ?? null, 10 * 1024)
    const outcome = await run.functions.runner.run({
      name,
      type: "invoke",
      cause: checkDepth(run.asCause),
      caller: run.invocation.caller,
      request: innerRequest(run.visit.settings.url, name, body),
      abandoned: run.ended,
      isIntercepting: run.invocation.isIntercepting,
    })
    if ("failure" in outcome) throw new Refusal(500, "function_failed", `"${name}" failed. ${outcome.summary.error}`)
    const { bytes, ...answer } = outcome.answer
    return new WithBytes(answer, bytes)
  }),

  start: operation(call, async (run, { name, body }) => {
    const { scripts, store, jobs } = run.functions
    scripts.get(name, "function")
    boundedJson("A stored call's body", body ?? null, 256)
    const stored = { id: newId(), name, body, caller: run.invocation.caller, maxMillis: run.timeoutMillis }
    const cause = checkDepth(run.asCause)
    await expectRoom(run)
    await store.write(() => {
      jobs.expectRoom(asyncLane)
      jobs.add(asyncLane, { cause, call: stored })
    })
    return stored.id
  }),
}
