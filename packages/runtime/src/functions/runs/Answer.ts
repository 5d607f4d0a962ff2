/** What a function has returned, once it is fit to be sent. */
import * as Schema from "effect/Schema"
import { decoder, invalid } from "../faults.ts"
import type { Body, GuestAnswer } from "../sandbox/messages.ts"

export interface Answer extends GuestAnswer {
  readonly bytes: Uint8Array | undefined
}

const maxHeaderBytes = 32 * 1024

export const SentBody = Schema.Struct({
  format: Schema.Literals(["none", "json", "text", "form", "bytes"]),
  text: Schema.optionalKey(Schema.String),
})

const decodeAnswer = decoder(
  Schema.Struct({
    statusCode: Schema.Int.check(
      Schema.isBetween({ minimum: 200, maximum: 599 }, { message: "must be from 200 to 599" }),
    ),
    headers: Schema.Record(Schema.String, Schema.Union([Schema.String, Schema.Finite, Schema.Array(Schema.String)])),
    body: SentBody,
  }),
)

export const contentTypes: Readonly<Partial<Record<Body["format"], string>>> = {
  json: "application/json",
  text: "text/plain; charset=utf-8",
  form: "application/x-www-form-urlencoded",
  bytes: "application/octet-stream",
}

/** Those of the connection, and those that the hub would take for the runtime's own word. */
const notItsOwn =
  /^(?:connection|content-length|expect|host|keep-alive|proxy-connection|te|trailer|transfer-encoding|upgrade|x-roost-.*)$/

/** In lower case, and with the body's type unless one is given. */
export const checkedHeaders = (
  given: Readonly<Record<string, string | number | ReadonlyArray<string>>>,
  { format }: Body,
): Record<string, string | Array<string>> => {
  const type = contentTypes[format]
  const headers: Record<string, string | Array<string>> = type === undefined ? {} : { "content-type": type }
  let size = 0
  for (const [name, value] of Object.entries(given)) {
    const text = String(value)
    if (!/^(?!__proto__$)[\w!#$%&'*+.^`|~-]+$/i.test(name) || /[^\t -~\xA0-\xFF]/.test(text))
      throw invalid("headers", `${JSON.stringify(name.slice(0, 100))} has a character that no header may have`)
    if ((size += name.length + text.length) > maxHeaderBytes)
      throw invalid("headers", `must be at most ${maxHeaderBytes} bytes`)
    if (!notItsOwn.test(name.toLowerCase())) headers[name.toLowerCase()] = typeof value === "object" ? [...value] : text
  }
  return headers
}

/** `json` is a list with the answer in it. */
export const readAnswer = (json: string, bytes: Uint8Array | undefined): Answer => {
  const { statusCode, headers, body } = decodeAnswer(JSON.parse(json)[0])
  return { statusCode, headers: checkedHeaders(headers, body), body, bytes }
}
