/** What a script gets of Node at once, with no part of the project in it. Node checks each argument's type. */
import { createHmac, hash, randomBytes, randomInt, randomUUID, timingSafeEqual } from "node:crypto"

/** `bytes` is the call's binary part. A `Uint8Array` that is returned stays binary, and anything else goes as JSON. */
export type Native = (bytes: Buffer, ...args: Array<never>) => unknown

const oneOf = <const A extends string>(what: string, given: string, choices: ReadonlyArray<A>): A => {
  const choice = choices.find((each) => each === given)
  if (choice === undefined) throw new TypeError(`The ${what} must be one of ${choices.join(", ")}`)
  return choice
}

const algorithmOf = (name: unknown) =>
  oneOf("algorithm", String(name).toLowerCase().replace("-", ""), ["sha256", "sha384", "sha512", "sha1", "md5"])
const formatOf = (name: string) => oneOf("format", name, ["hex", "base64", "base64url"])

// Node skips what it cannot read, which would turn a mistake into other bytes.
const spellings = { utf8: /^/, hex: /^[\da-f]*$/i, base64: /^[\w+/\s-]*={0,2}\s*$/ }

const fromText = (_: Buffer, text: string, name: string): Uint8Array => {
  const encoding = oneOf("encoding", name, ["utf8", "hex", "base64"])
  if (typeof text !== "string" || !spellings[encoding].test(text) || (encoding === "hex" && text.length % 2 === 1))
    throw new TypeError(`The text is not ${encoding}`)
  return Buffer.from(text, encoding)
}

const urlParts = [
  "href",
  "protocol",
  "username",
  "password",
  "host",
  "hostname",
  "port",
  "pathname",
  "search",
  "hash",
] as const

const partsOf = (url: URL | null): object | null =>
  url && { origin: url.origin, ...Object.fromEntries(urlParts.map((name) => [name, url[name]])) }

const maxRandomBytes = 65_536

export const natives: Readonly<Record<string, Native>> = {
  fromText,
  toText: (bytes, name: string) => bytes.toString(formatOf(name)),
  decode: (bytes, label: string, fatal: boolean) => new TextDecoder(label, { fatal }).decode(bytes),
  atob: (_, text: string) => atob(text),
  btoa: (_, text: string) => btoa(text),
  hash: (bytes, algorithm: string, format: string) => hash(algorithmOf(algorithm), bytes, formatOf(format)),
  hmac: (bytes, algorithm: string, format: string, key: string) =>
    createHmac(algorithmOf(algorithm), Buffer.from(String(key), "hex"))
      .update(bytes)
      .digest(formatOf(format)),
  equal: (bytes, other: string) =>
    timingSafeEqual(hash("sha256", bytes, "buffer"), hash("sha256", Buffer.from(String(other), "hex"), "buffer")),
  uuid: () => randomUUID(),
  randomInt: (_, min: number, max: number) => randomInt(min, max),
  randomDoubles: () => Array.from({ length: 64 }, () => randomInt(2 ** 47) / 2 ** 47),
  randomBytes: (_, count: number) => {
    if (count > maxRandomBytes) throw new RangeError(`At most ${maxRandomBytes} random bytes can be had at once`)
    return randomBytes(count)
  },
  parseUrl: (_, url: string, base: string | null) => partsOf(URL.parse(url, base ?? undefined)),
  changeUrl: (_, href: string, part: string, value: string) =>
    partsOf(Object.assign(new URL(href), { [oneOf("part of a URL", part, urlParts)]: value })),
  parseQuery: (_, query: string) => [...new URLSearchParams(query)],
  formatQuery: (_, pairs: Array<[string, string]>) => String(new URLSearchParams(pairs)),
}

export const callNative = (
  native: Native | undefined,
  json: string,
  bytes?: Uint8Array,
): string | Uint8Array | undefined => {
  if (native === undefined) throw new TypeError("The sandbox has no such call")
  const binary = bytes === undefined ? Buffer.alloc(0) : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  const args: Array<never> = JSON.parse(json)
  const result = native(binary, ...args)
  return result instanceof Uint8Array ? result : JSON.stringify(result)
}
