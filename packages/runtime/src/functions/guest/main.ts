/** What a fresh context has in it before a function is loaded. The build bundles it into one script. */
import type { Body, GuestAnswer, GuestInput } from "../sandbox/messages.ts"
import type { Answer, Context } from "../sdk.ts"
import { fromBody, toBody } from "./bodies.ts"
import { makeDb } from "./db.ts"
import { base64, encodingGlobals, hashes, hex, nextDouble, random } from "./encoding.ts"
import { files, s3 } from "./files.ts"
import { call, callWithBytes, native, settle } from "./host.ts"
import { fetchThrough, http } from "./http.ts"
import { console, log, show } from "./log.ts"
import { email, pubsub, queue, workflows } from "./messages.ts"
import { docs, kv } from "./stores.ts"
import { retry, timerGlobals } from "./timers.ts"
import { Headers, URL, URLSearchParams } from "./urls.ts"
import { users } from "./users.ts"

Object.assign(globalThis, encodingGlobals, timerGlobals, { console, URL, URLSearchParams, Headers })
Object.assign(globalThis, { fetch: fetchThrough("http.request") })
Math.random = nextDouble

const invoke = async (name: string, body?: unknown): Promise<object> => {
  const { value, bytes } = await callWithBytes<Answer<Body> & GuestAnswer>("invoke.run", { name, body })
  return { ...value, body: fromBody(value.body, bytes) }
}

const ctx = {
  log,
  kv,
  docs,
  db: makeDb(),
  secrets: { get: (name) => native("secret", [name]) },
  http,
  queue,
  files,
  s3,
  pubsub,
  email,
  users,
  workflows,
  base64,
  hex,
  random,
  crypto: hashes,
  invoke,
  invokeAsync: (name, body) => call("invoke.start", { name, body }),
  retry,
} satisfies Partial<Omit<Context, "db" | "invoke">> & Record<"db" | "invoke", unknown>

const answerFields = new Set(["statusCode", "headers", "body"])

const isAnswer = (value: unknown): value is Answer => {
  if (typeof value !== "object" || value === null || Array.isArray(value) || ArrayBuffer.isView(value)) return false
  const fields = Object.keys(value)
  return "statusCode" in value || (fields.length > 0 && fields.every((field) => answerFields.has(field)))
}

const finish = (result: unknown): void => {
  const answer: Answer = isAnswer(result) ? result : { body: result }
  const [body, bytes] = toBody(answer.body)
  const { statusCode = answer.body === undefined ? 204 : 200, headers = {} } = answer
  native(
    "finish",
    [{ statusCode, headers: headers instanceof Headers ? Object.fromEntries(headers) : headers, body }],
    bytes,
  )
}

const fail = (error: unknown): void =>
  native("fail", [show(error), error instanceof Error ? String(error.stack) : undefined])

const run = async ({ entry, fields, request }: GuestInput, bytes: Uint8Array): Promise<void> => {
  const { default: handler } = await import(entry)
  if (typeof handler !== "function") throw new TypeError("The default export is not a function")
  let body: unknown
  try {
    body = fromBody(request.body, bytes)
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    const message = `The request's body is not valid JSON: ${error.message}.`
    return finish({ statusCode: 400, body: { code: "invalid_json", message } })
  }
  // Left out of JSON, where it would be a field for each byte.
  Object.defineProperty(Object.assign(request, { body }), "raw_body", { value: bytes.subarray(0, request.length) })
  Reflect.deleteProperty(request, "length")
  finish(await handler(Object.assign(ctx, fields, { request })))
}

Object.assign(globalThis, {
  __start: (json: string, buffer = new ArrayBuffer(0)) =>
    void run(JSON.parse(json), new Uint8Array(buffer)).catch(fail),
  __settle: (id: number, json: string, buffer?: ArrayBuffer) => {
    try {
      settle(id, json, buffer)
    } catch (error) {
      fail(error)
    }
  },
})
