import { type Body, largeMessageBytes } from "./sandbox/messages.ts"

/** How a script is given a body of some content type. */
export const formatOf = (type = "", length: number): Body["format"] => {
  if (length === 0) return "none"
  if (/^[^;]*[/+]json\s*(?:;|$)/i.test(type)) return "json"
  if (/^application\/x-www-form-urlencoded/i.test(type)) return "form"
  if (/^multipart\/form-data/i.test(type)) return "multipart"
  return /^text\/|^[^;]*(?:xml|javascript|yaml)|charset=/i.test(type) ? "text" : "bytes"
}

/** Why it is not JSON, if it is not. A large body is left for the sandbox to find out. */
export const jsonProblemOf = (bytes: Uint8Array): string | undefined => {
  try {
    if (bytes.length <= largeMessageBytes) JSON.parse(new TextDecoder().decode(bytes))
    return undefined
  } catch (error) {
    return error instanceof SyntaxError ? error.message : "it is nested too deeply"
  }
}

/** Of a name that is given twice, with commas between. */
export const flatHeaders = (headers: Readonly<Record<string, unknown>>): Record<string, string> =>
  Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name, Array.isArray(value) ? value.join(", ") : String(value)]),
  )
