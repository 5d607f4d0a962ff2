/** An HTTP request, as a function is given it. */
import { Header, reservedHeaderPrefix } from "@roosthub/core/protocol"
import { Refusal } from "../../Refusal.ts"
import { formatOf, jsonProblemOf } from "../bodies.ts"
import type { Invocation } from "../runs/Invocation.ts"
import type { Body, FileField } from "../sandbox/messages.ts"

export interface Arrived {
  readonly method: string
  /** The scheme and host that the client used. */
  readonly origin: string
  /** The path and query. */
  readonly target: string
  readonly headers: Readonly<Record<string, string | ReadonlyArray<string> | undefined>>
  readonly params: Readonly<Record<string, string>>
  readonly content: Uint8Array<ArrayBuffer> | undefined
}

const maxFormFields = 1000

/** The files follow the body as it was sent, so that one message has both. */
const readForm = async (content: Uint8Array<ArrayBuffer>, type: string): Promise<readonly [Body, Uint8Array]> => {
  const form = await new Response(content, { headers: { "content-type": type } }).formData().catch((cause: unknown) => {
    throw new Refusal(400, "invalid_form", "The request's body is not the multipart form that it says it is.", {
      cause,
    })
  })
  const parts: Array<Uint8Array> = [content]
  const fields: Array<readonly [string, string | FileField]> = []
  let end = content.length
  for (const [field, value] of form) {
    if (fields.length === maxFormFields)
      throw new Refusal(413, "body_too_large", `A form may have ${maxFormFields} fields.`)
    if (typeof value !== "string") parts.push(await value.bytes())
    fields.push([
      field,
      typeof value === "string" ? value : { name: value.name, type: value.type, range: [end, (end += value.size)] },
    ])
  }
  return [{ format: "multipart", fields }, Buffer.concat(parts)]
}

export const readRequest = async ({
  method,
  origin,
  target,
  params,
  content,
  ...arrived
}: Arrived): Promise<Pick<Invocation, "request" | "bytes">> => {
  const headers: Record<string, string> = {}
  for (const name in arrived.headers)
    if (name !== Header.databasePath && !name.startsWith(reservedHeaderPrefix))
      headers[name] = String(arrived.headers[name])
  const type = headers["content-type"] ?? ""
  const length = content?.length ?? 0
  const format = formatOf(type, length)
  const problem = format === "json" && content !== undefined ? jsonProblemOf(content) : undefined
  if (problem !== undefined) throw new Refusal(400, "invalid_json", `The request's body is not valid JSON: ${problem}.`)
  const [body, bytes] = format === "multipart" && content ? await readForm(content, type) : [{ format }, content]
  const [path = "", search] = target.split(/\?(.*)/s)
  const query = search === undefined ? {} : Object.fromEntries(new URLSearchParams(search))
  return {
    request: { method, path, url: origin + target, params, query, headers, body, length },
    // A small Buffer is a view of a pool that other projects' data passes through, and all of that would be sent.
    bytes: length === 0 || bytes === undefined ? undefined : new Uint8Array(bytes),
  }
}
