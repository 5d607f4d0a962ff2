/** Between Node's requests and the library's, which are those of `fetch`. */
import { reservedHeaderPrefix } from "@roosthub/core/protocol"
import type { IncomingMessage, ServerResponse } from "node:http"
import { notFound, readBody } from "./exchange.ts"

const bodyLimitMebibytes = 10

// Anything that a URL parser or a router might resolve to another path: dot segments, doubled, encoded or back slashes.
const ambiguous = /\/(\.|%2e){1,2}(\/|$)|\/\/|[\\#]|%2f|%5c/i

/** A request for `target` with this one's method and body, once that has arrived. */
export const toFetchRequest = async (
  request: IncomingMessage,
  target: string,
  passes: (header: string) => boolean,
): Promise<Request> => {
  if (ambiguous.test(target.split("?", 1)[0] ?? "")) throw notFound()
  const { method = "GET" } = request
  const headers: Array<[string, string]> = []
  for (const [name, value] of Object.entries(request.headers)) {
    if (typeof value === "string" && passes(name)) headers.push([name, value])
  }
  const body = method === "GET" || method === "HEAD" ? undefined : await readBody(request, bodyLimitMebibytes)
  // The library takes the public address from its settings, so the client's `Host` has no say in links.
  return new Request(`http://localhost${target}`, { method, headers, body: body?.length ? body : null })
}

export const sendAnswer = async (response: ServerResponse, answer: Response): Promise<void> => {
  const body = await answer.bytes()
  response.statusCode = answer.status
  // A function can set its response's headers, and the hub would take these for the runtime's own word.
  response.setHeaders(new Headers([...answer.headers].filter(([name]) => !name.startsWith(reservedHeaderPrefix))))
  response.end(body)
}
