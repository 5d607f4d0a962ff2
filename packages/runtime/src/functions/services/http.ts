import { checkedHeaders } from "../runs/Answer.ts"
import { contentOf, present, requestFields } from "./exchanges.ts"
import { decoded, send } from "./outbound.ts"
import { operation, type Service } from "./Service.ts"

export const http: Service<"http"> = {
  request: operation(requestFields, async (run, { method, url, headers, body, timeout_seconds, redirect }, bytes) => {
    const outgoing = {
      method: method.toUpperCase(),
      url,
      headers: checkedHeaders(headers, body),
      content: contentOf(body, bytes),
    }
    const received = await send(run, outgoing, { seconds: timeout_seconds ?? 30, follows: redirect !== "manual" })
    return present(await decoded(run, received))
  }),
}
