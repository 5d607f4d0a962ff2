import type { Codec, Hashes, Random } from "../sdk.ts"
import { native } from "./host.ts"

export const isBytes = (value: unknown): value is ArrayBufferView | ArrayBuffer =>
  ArrayBuffer.isView(value) || value instanceof ArrayBuffer

export const bytesOf = (data: unknown): Uint8Array => {
  if (typeof data === "string") return native("fromText", [data, "utf8"])
  if (!isBytes(data)) throw new TypeError("Expected a string or a Uint8Array")
  return data instanceof ArrayBuffer
    ? new Uint8Array(data)
    : new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
}

export const textOf = (bytes: Uint8Array, label = "utf-8", fatal = false): string =>
  native("decode", [label, fatal], bytes)

const codec = (encoding: string): Codec => {
  const decode = (text: string): Uint8Array => native("fromText", [text, encoding])
  return {
    encode: (data) => native("toText", [encoding], bytesOf(data)),
    decode,
    decodeText: (text) => textOf(decode(text)),
  }
}

export const base64: Codec = codec("base64")
export const hex: Codec = codec("hex")

export const random: Random = {
  uuid: () => native("uuid", []),
  bytes: (count) => native("randomBytes", [count]),
  int: (min, max) => native("randomInt", [min, max]),
}

export const hashes: Hashes = {
  hash: (algorithm, data, format = "hex") => native("hash", [algorithm, format], bytesOf(data)),
  hmac: (algorithm, key, data, format = "hex") => native("hmac", [algorithm, format, hex.encode(key)], bytesOf(data)),
  equal: (a, b) => a !== undefined && b !== undefined && native("equal", [hex.encode(a)], bytesOf(b)),
}

class TextEncoder {
  readonly encoding = "utf-8"

  encode(text: unknown = ""): Uint8Array {
    return bytesOf(String(text))
  }
}

class TextDecoder {
  readonly encoding: string
  readonly fatal: boolean

  constructor(label = "utf-8", { fatal = false } = {}) {
    this.encoding = label
    this.fatal = fatal
  }

  decode(bytes?: Uint8Array): string {
    return bytes === undefined ? "" : textOf(bytesOf(bytes), this.encoding, this.fatal)
  }
}

let doubles: Array<number> = []

/** QuickJS's own is seeded once, before the snapshot, and would give every run the same numbers. */
export const nextDouble = (): number => doubles.pop() ?? ((doubles = native("randomDoubles", [])), nextDouble())

export const encodingGlobals: object = {
  TextEncoder,
  TextDecoder,
  atob: (text: unknown) => native("atob", [String(text)]),
  btoa: (text: unknown) => native("btoa", [String(text)]),
  crypto: {
    randomUUID: () => random.uuid(),
    getRandomValues: (array: ArrayBufferView) => (bytesOf(array).set(random.bytes(array.byteLength)), array),
  },
}
