/** Between the values that a function works with and the bodies that cross to the host. */
import type { Body } from "../sandbox/messages.ts"
import { bytesOf, isBytes, textOf } from "./encoding.ts"
import { URLSearchParams } from "./urls.ts"

export const toBody = (value: unknown): readonly [Body, Uint8Array?] => {
  if (value === undefined) return [{ format: "none" }]
  if (typeof value === "string") return [{ format: "text", text: value }]
  if (isBytes(value)) return [{ format: "bytes" }, bytesOf(value)]
  if (value instanceof URLSearchParams) return [{ format: "form", text: String(value) }]
  return [{ format: "json", text: JSON.stringify(value) ?? "null" }]
}

/** Without a `text` of its own, a body is in `bytes`. */
export const fromBody = ({ format, text, fields = [] }: Body, bytes: Uint8Array): unknown => {
  if (format === "none") return undefined
  if (format === "bytes") return bytes
  if (format === "multipart") {
    return Object.fromEntries(
      fields.map(([field, value]) => [
        field,
        typeof value === "string"
          ? value
          : { name: value.name, type: value.type, bytes: bytes.subarray(...value.range) },
      ]),
    )
  }
  const whole = text ?? textOf(bytes)
  if (format === "form") return Object.fromEntries(new URLSearchParams(whole))
  return format === "json" ? JSON.parse(whole) : whole
}
