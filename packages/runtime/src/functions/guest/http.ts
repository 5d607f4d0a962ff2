import type { Body } from "../sandbox/messages.ts"
import type { Http, HttpAnswer, HttpOptions } from "../sdk.ts"
import { fromBody, toBody } from "./bodies.ts"
import { textOf } from "./encoding.ts"
import { callWithBytes } from "./host.ts"
import { Headers } from "./urls.ts"

type Head = Pick<HttpAnswer, "status" | "url" | "headers"> & { readonly body: Body }

const send = async (name: string, target: object, { headers, body: value, ...options }: HttpOptions) => {
  const [body, bytes] = toBody(value ?? undefined)
  const input = { ...options, ...target, headers: Object.fromEntries(new Headers(headers)), body }
  const { value: head, bytes: raw_body } = await callWithBytes<Head>(name, input, bytes)
  return { ...head, ok: head.status >= 200 && head.status < 300, raw_body }
}

/** A body that is not what its type says is given as text, so that the script can still see it. */
const bodyOf = (body: Body, bytes: Uint8Array): unknown => {
  try {
    return fromBody(body, bytes)
  } catch {
    return body.text ?? textOf(bytes)
  }
}

const request = async <Result>(method: string, url: string, options: HttpOptions = {}): Promise<HttpAnswer<Result>> => {
  const answer = await send("http.request", { method, url: String(url) }, options)
  return { ...answer, body: bodyOf(answer.body, answer.raw_body) as Result }
}

export const http: Http = {
  request,
  get: (url, options) => request("GET", url, options),
  post: (url, options) => request("POST", url, options),
  put: (url, options) => request("PUT", url, options),
  patch: (url, options) => request("PATCH", url, options),
  delete: (url, options) => request("DELETE", url, options),
}

type Init = HttpOptions & { readonly method?: string }

/** As much of `fetch` as a client of a JSON API uses, over one of the host's calls. */
export const fetchThrough =
  (name: string, extra: object = {}) =>
  async (url: string, { method = "GET", headers = {}, body, redirect = "follow" }: Init = {}): Promise<object> => {
    const { raw_body, ...head } = await send(name, { ...extra, method, url: String(url) }, { headers, body, redirect })
    return {
      status: head.status,
      statusText: "",
      ok: head.ok,
      url: head.url,
      headers: new Headers(head.headers),
      text: async () => textOf(raw_body),
      json: async () => JSON.parse(textOf(raw_body)),
      bytes: async () => raw_body,
      arrayBuffer: async () => raw_body.buffer,
    }
  }
