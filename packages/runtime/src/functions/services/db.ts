/** The Data API, called from inside. The script's side of it is the client that supabase-js has. */
import * as Schema from "effect/Schema"
import { sign } from "../../project/credentials.ts"
import { flatHeaders } from "../bodies.ts"
import { invalid } from "../faults.ts"
import { checkedHeaders } from "../runs/Answer.ts"
import type { Run } from "../runs/Run.ts"
import { checkSize, contentOf, present, requestFields } from "./exchanges.ts"
import { operation, type Service } from "./Service.ts"

const tokenSeconds = 60

/** A user's claims are signed anew: their token may end while the run goes on, and a stored call has none. */
const credentialsOf = async ({ visit: { settings }, invocation: { caller } }: Run, asService: boolean) => {
  const apikey = asService || caller.role === "service_role" ? settings.secret_key : settings.publishable_key
  const isUser = caller.userId !== null && apikey === settings.publishable_key
  return {
    apikey,
    authorization: `Bearer ${isUser ? await sign(settings, undefined, Object(caller.claims), tokenSeconds) : apikey}`,
  }
}

export const db: Service<"db"> = {
  request: operation(
    { ...requestFields, as_service: Schema.Boolean },
    async (run, { method, body, ...input }, bytes) => {
      const url = URL.parse(input.url)
      if (url === null || !/^\/rest\/v1\/(?!.*%(?:2f|5c|2e))/i.test(url.pathname))
        throw invalid("table", "is not a table's name")
      const headers = {
        ...flatHeaders(checkedHeaders(input.headers, body)),
        ...(await credentialsOf(run, input.as_service)),
      }
      const content = /^(?:get|head)$/i.test(method) ? undefined : contentOf(body, bytes)
      const request = new Request(`http://localhost${url.pathname}${url.search}`, {
        method: method.toUpperCase(),
        headers,
        body: content ?? null,
      })
      const response = await run.functions.project.fetch(request, run.visit)
      const answer = await response.bytes()
      checkSize("A query's result", answer.length)
      return present({
        status: response.status,
        url: url.href,
        headers: Object.fromEntries(response.headers),
        bytes: answer,
      })
    },
  ),
}
