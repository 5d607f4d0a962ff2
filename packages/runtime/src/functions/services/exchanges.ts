/** What the services that speak HTTP have in common. */
import { between, matching } from "@roosthub/core/internal/protocol/functions"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { formatOf } from "../bodies.ts"
import { invalid, overLimit } from "../faults.ts"
import { contentTypes, SentBody } from "../runs/Answer.ts"
import { WithBytes } from "./Service.ts"

const maxBodyMebibytes = 10

export const requestFields = {
  method: matching(/^(?:get|head|post|put|patch|delete|options)$/i, "must be an HTTP method"),
  url: Schema.String.check(Schema.isMaxLength(32_768, { message: "must be at most 32768 characters" })),
  headers: Schema.Record(Schema.String, Schema.String),
  body: SentBody,
  timeout_seconds: Schema.optionalKey(between(1, 300)),
  redirect: Schema.optionalKey(Schema.Literals(["follow", "manual"])),
}

export const checkSize = (what: string, length: number): void => {
  if (length > maxBodyMebibytes * 1024 * 1024) throw overLimit(`${what} may be at most ${maxBodyMebibytes} MiB.`)
}

export const contentOf = ({ text }: typeof SentBody.Type, bytes: Uint8Array | undefined): Uint8Array | undefined => {
  const content = text === undefined ? bytes : Buffer.from(text)
  checkSize("A request's body", content?.length ?? 0)
  return content
}

export interface Received {
  readonly status: number
  readonly url: string
  readonly headers: Readonly<Record<string, string>>
  readonly bytes: Uint8Array
}

/** The sandbox reads UTF-8 by itself. */
const inOtherCharset = (type: string | undefined, bytes: Uint8Array): string | undefined => {
  const charset = /charset="?(?!utf-?8)([\w-]+)/i.exec(type ?? "")?.[1]
  return charset === undefined
    ? undefined
    : Result.getOrUndefined(Result.try(() => new TextDecoder(charset).decode(bytes)))
}

export const present = ({ bytes, ...head }: Received): WithBytes => {
  const type = head.headers["content-type"]
  const format = formatOf(type, bytes.length)
  const body = format === "multipart" ? { format: "bytes" } : { format, text: inOtherCharset(type, bytes) }
  return new WithBytes({ ...head, body }, bytes)
}

/** What `put` is given, for Storage and for S3. */
export const fileFields = {
  body: SentBody,
  content_type: Schema.optionalKey(matching(/^[ -~]{1,255}$/, "must be 1 to 255 ASCII characters")),
}

export const fileOf = (
  { body, content_type }: Schema.Struct<typeof fileFields>["Type"],
  bytes: Uint8Array | undefined,
): { readonly content: Uint8Array; readonly type: string } => {
  if (body.format === "none") throw invalid("data", "is required")
  const content = body.text === undefined ? (bytes ?? new Uint8Array()) : Buffer.from(body.text)
  checkSize("A file", content.length)
  return { content, type: content_type ?? contentTypes[body.format] ?? "application/octet-stream" }
}
