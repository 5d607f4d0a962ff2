import type { InputOf, TestResult } from "@roosthub/core/internal/protocol/functions"
import { isUtf8 } from "node:buffer"
import { anonymous } from "../../project/Caller.ts"
import { flatHeaders } from "../bodies.ts"
import type { Functions } from "../Functions.ts"
import { findCaller } from "../http/callers.ts"
import { readRequest } from "../http/readRequest.ts"
import { answerOf, decodeParams } from "../http/serveFunction.ts"
import { contentTypes } from "../runs/Answer.ts"
import { freshCause } from "../runs/Invocation.ts"
import { maskOf } from "../runs/redact.ts"
import { compileScript } from "../scripts/compileScript.ts"
import { checkImports } from "../scripts/drafts.ts"
import { makeRouter } from "../scripts/routes.ts"

/** Runs a function for a member of its project, whatever its `access`. */
export const testRun = async (
  functions: Functions,
  { name, body, source, ...input }: InputOf<"test">,
): Promise<TestResult> => {
  const { settings } = functions.visit
  const { routes } = functions.scripts.get(name, "function").settings
  const draft = source === undefined ? undefined : await compileScript(name, source)
  checkImports(functions.scripts.all, name, draft)

  const { method = "POST", path: target = `/functions/v1/${name}` } = input
  const headers = {
    ...(body !== undefined && { "content-type": contentTypes[typeof body === "string" ? "text" : "json"] ?? "" }),
    ...Object.fromEntries(Object.entries(input.headers ?? {}).map(([header, value]) => [header.toLowerCase(), value])),
  }
  const onAnyHost = makeRouter(routes.map(({ method, path }) => ({ name, method, path })))
  const params = decodeParams(onAnyHost(method, "", target.split("?", 1)[0] ?? "") ?? { params: {} })
  const content = body === undefined ? undefined : Buffer.from(typeof body === "string" ? body : JSON.stringify(body))
  const given = await readRequest({ method, origin: settings.url, target, headers, params, content })
  const caller = (await findCaller(settings, { headers })) ?? anonymous
  const outcome = await functions.runner.run({ name, type: "test", cause: freshCause(), caller, draft, ...given })

  const answer = answerOf(outcome)
  const bytes = Buffer.from(answer.body.text ?? answer.bytes ?? "")
  return {
    status_code: answer.statusCode,
    headers: flatHeaders(answer.headers),
    body: isUtf8(bytes) ? maskOf(settings)(bytes.toString()) : bytes.toString("base64"),
    is_base64: !isUtf8(bytes),
    run: { ...outcome.summary, ...outcome.details },
  }
}
