import { Header, reservedHeaderPrefix } from "@roosthub/core/protocol"
import type { Dispatcher } from "undici"
import { hopByHop, withoutNominated } from "./hopByHop.ts"

const dropped = new Set(hopByHop)

/** These act on a whole origin, and in the path form the origin is the hub's. */
const originWide = new Set([
  "set-cookie",
  "set-cookie2",
  "clear-site-data",
  "service-worker-allowed",
  "strict-transport-security",
  "alt-svc",
  "nel",
  "report-to",
])

export interface ResponseHead {
  /** A flat list of names and values for the client, in the backend's order and spelling. */
  readonly headers: Array<string>
  /** The value of `X-Roost-Hold`. */
  readonly hold: string | undefined
  readonly mail: string | undefined
  readonly alarm: string | undefined
  readonly length: number | null
}

type RawHeaders = Dispatcher.DispatchController["rawHeaders"]

type RawList = ReadonlyArray<Buffer | string>

const isAscii = (text: string): boolean => !/[\u0080-\uffff]/.test(text)

/** Header bytes are not always UTF-8. Latin-1 carries any of them through unchanged. */
const textAt = (raw: RawList, index: number): string => {
  const item = raw[index] ?? ""
  return typeof item === "string" ? item : item.toString("latin1")
}

/** undici has decoded it as UTF-8, and Node will write it as Latin-1. */
export const reasonPhrase = (decoded: string): string =>
  isAscii(decoded) ? decoded : Buffer.from(decoded).toString("latin1")

/** undici undoes the chunking alone. Any other coding would reach the client with nothing to say that it is there. */
const checkTransferEncoding = (value: string): void => {
  if (!/^\s*(?:chunked|identity)\s*$/i.test(value)) throw new Error("the transfer coding is not supported")
}

export const readTrailers = (raw: RawList): Array<[string, string]> =>
  Array.from({ length: raw.length / 2 }, (_, pair) => [textAt(raw, 2 * pair), textAt(raw, 2 * pair + 1)])

export const readResponseHead = (
  raw: RawHeaders,
  requestId: string,
  isPathForm: boolean,
  mayBeChunked: boolean,
): ResponseHead => {
  const passed: Array<string> = []
  let nominated = ""
  let hold: string | undefined
  let mail: string | undefined
  let alarm: string | undefined
  let hasId = false
  let length: number | null = null
  let hasTrailers = false
  for (let index = 0; Array.isArray(raw) && index < raw.length; index += 2) {
    const sentName = textAt(raw, index)
    const name = sentName.toLowerCase()
    const value = textAt(raw, index + 1)
    if (name === "connection") nominated += nominated === "" ? value : `,${value}`
    else if (name === "content-length") length = Number(value)
    else if (name === "transfer-encoding") checkTransferEncoding(value)
    else if (name === "trailer") hasTrailers = true
    else if (name === Header.hold) hold = value
    else if (name === Header.mail) mail = value
    else if (name === Header.alarm) alarm = value
    else if (name === "x-request-id") hasId = true
    if (dropped.has(name) || name.startsWith(reservedHeaderPrefix) || (isPathForm && originWide.has(name))) continue
    // Node re-encodes this one header, and so garbles a file's name, when it comes after the length.
    if (name === "content-disposition" && length !== null && !isAscii(value)) passed.unshift(sentName, value)
    else passed.push(sentName, value)
  }
  // Only a chunked body can carry trailers, and Node refuses to announce them on another.
  if (hasTrailers && (length !== null || !mayBeChunked)) nominated += ",trailer"
  const headers = withoutNominated(passed, nominated)
  if (!hasId) headers.push("X-Request-Id", requestId)
  if (isPathForm) headers.push("Content-Security-Policy", "sandbox")
  return { headers, hold, mail, alarm, length }
}

/** A status line and headers, for the answers that Node's own writer cannot send as they are. */
export const serializeHead = (status: number, reason: string, headers: ReadonlyArray<string>): string => {
  let head = `HTTP/1.1 ${status} ${reason}\r\n`
  for (let index = 0; index < headers.length; index += 2) head += `${headers[index]}: ${headers[index + 1]}\r\n`
  return `${head}\r\n`
}
