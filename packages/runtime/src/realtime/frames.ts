/** Phoenix's messages on a WebSocket. Version 1 has JSON objects. Version 2 has arrays, and binary frames for broadcasts. */

export type Version = 1 | 2

export interface Message {
  readonly joinRef: string | null
  readonly ref: string | null
  readonly topic: string
  readonly event: string
  readonly payload: unknown
}

/** The payload of a `broadcast` message. */
export interface Broadcast {
  readonly event: string
  /** Bytes, or JSON. */
  readonly payload: unknown
}

const kinds = { push: 3, broadcast: 4 }
const jsonEncoding = 1

/** A binary frame has one byte for the length of each name. */
export const maxNameBytes = 255

const refOf = (value: unknown): string | null =>
  typeof value === "string" || typeof value === "number" ? String(value) : null

const decodeText = (text: string): Message | undefined => {
  const parsed: unknown = JSON.parse(text)
  if (typeof parsed !== "object" || parsed === null) return undefined
  const [joinRef, ref, topic, event, payload]: ReadonlyArray<unknown> = Array.isArray(parsed)
    ? parsed
    : ["join_ref", "ref", "topic", "event", "payload"].map((name) => Reflect.get(parsed, name))
  if (typeof topic !== "string" || typeof event !== "string") return undefined
  if ([joinRef, ref].some((each) => typeof each === "string" && each.length > maxNameBytes)) return undefined
  return { joinRef: refOf(joinRef), ref: refOf(ref), topic, event, payload }
}

/** A kind, five lengths and an encoding; then the five texts, and the payload. */
const decodeBinary = (bytes: Buffer): Message | undefined => {
  let offset = 7
  const texts = Array.from(bytes.subarray(1, 6), (length) => bytes.toString("utf8", offset, (offset += length)))
  const [joinRef = "", ref = "", topic = "", event = "", metadata] = texts
  if (bytes[0] !== kinds.push || offset > bytes.length) return undefined
  const rest = bytes.subarray(offset)
  const payload: unknown = bytes[6] === jsonEncoding ? JSON.parse(rest.toString()) : rest
  const options: object = metadata ? JSON.parse(metadata) : {}
  return {
    joinRef: joinRef || null,
    ref: ref || null,
    topic,
    event: "broadcast",
    payload: { ...options, event, payload },
  }
}

/** `undefined` if the frame is malformed. */
export const decode = (bytes: Buffer, isBinary: boolean): Message | undefined => {
  try {
    return isBinary ? decodeBinary(bytes) : decodeText(bytes.toString())
  } catch (error) {
    if (error instanceof SyntaxError) return undefined
    throw error
  }
}

export const encode = ({ joinRef, ref, topic, event, payload }: Message, version: Version): string =>
  JSON.stringify(
    version === 1 ? { topic, event, payload, ref, join_ref: joinRef } : [joinRef, ref, topic, event, payload],
  )

/** `undefined` for bytes in version 1, which cannot carry them. */
export const encodeBroadcast = (
  topic: string,
  { event, payload }: Broadcast,
  version: Version,
): string | Buffer | undefined => {
  if (!(payload instanceof Uint8Array)) {
    return encode(
      { joinRef: null, ref: null, topic, event: "broadcast", payload: { type: "broadcast", event, payload } },
      version,
    )
  }
  const names = [Buffer.from(topic), Buffer.from(event)]
  const head = Uint8Array.of(kinds.broadcast, ...names.map(({ length }) => length), 0, 0)
  return version === 1 ? undefined : Buffer.concat([head, ...names, payload])
}
