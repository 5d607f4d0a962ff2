import { parseTraceparent } from "@roosthub/core/internal/protocol/telemetry"
import type { IncomingMessage, ServerResponse } from "node:http"
import { decodePath, readBody, sendJson } from "../../http/exchange.ts"
import { anonymous } from "../../project/Caller.ts"
import type { Functions } from "../Functions.ts"
import type { Answer } from "../runs/Answer.ts"
import { freshCause } from "../runs/Invocation.ts"
import { isBusy, type Outcome } from "../runs/Runner.ts"
import type { RouteMatch } from "../scripts/routes.ts"
import { checkAccess, findCaller } from "./callers.ts"
import { readRequest } from "./readRequest.ts"

const bodyLimitMebibytes = 10

export const decodeParams = ({ params }: Pick<RouteMatch, "params">): Record<string, string> =>
  Object.fromEntries(Object.entries(params).map(([name, value]) => [name, decodePath(value)]))

/** The reason may hold data, so a client is not told it. */
export const answerOf = (outcome: Outcome): Answer => {
  if ("answer" in outcome) return outcome.answer
  const failure = {
    code: "function_failed",
    message: "The function failed. Its log says why.",
    execution_id: outcome.summary.id,
  }
  return {
    statusCode: 500,
    headers: { "content-type": "application/json" },
    body: { format: "json", text: JSON.stringify(failure) },
    bytes: undefined,
  }
}

const run = async (functions: Functions, match: RouteMatch, request: IncomingMessage): Promise<Outcome> => {
  const { name } = match
  const { method = "GET", url = "/", headers } = request
  const caller = await findCaller(functions.visit.settings, request)
  checkAccess(functions.scripts.get(name, "function").settings, caller)
  const content = method === "GET" || method === "HEAD" ? undefined : await readBody(request, bodyLimitMebibytes)
  const told = (part: string): string | undefined => headers[`x-forwarded-${part}`]?.toString()
  const origin = `${told("proto") ?? "http"}://${told("host") ?? headers.host}${told("prefix") ?? ""}`
  const given = await readRequest({ method, origin, target: url, headers, params: decodeParams(match), content })
  const cause = freshCause(headers["x-request-id"]?.toString(), parseTraceparent(headers["traceparent"])?.traceId)
  return functions.runner.run({ name, type: "http", cause, caller: caller ?? anonymous, ...given })
}

export const serveFunction = async (
  functions: Functions,
  match: RouteMatch,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> => {
  try {
    const outcome = await run(functions, match, request)
    const { statusCode, headers, body, bytes } = answerOf(outcome)
    for (const name in headers) response.setHeader(name, headers[name] ?? "")
    response.setHeader("x-execution-id", outcome.summary.id)
    functions.project.tellAlarm(response)
    response.statusCode = statusCode
    response.end(body.text ?? bytes)
  } catch (error) {
    if (!isBusy(error)) throw error
    sendJson(response.setHeader("retry-after", "1"), error.status, error.body)
  }
}
