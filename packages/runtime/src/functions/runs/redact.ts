/** Keeps credentials out of what is recorded of a run. */
import type { ProjectSettings } from "@roosthub/core/protocol"
import type * as Schema from "effect/Schema"
import type { Body } from "../sandbox/messages.ts"

export type Mask = (text: string) => string

const hidden = "***"
/** A shorter one is in too many words to be told from them. */
const minSecretLength = 4
const maxBodyLength = 8192
/** So that no secret is cut in two before it has been masked. */
const maskingRoom = 3 * 16_384

const tokens = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g
const sensitive =
  /authoriz|(?:^|")auth(?:$|")|cookie|token|secret|passw|pwd|api[-_]?key|private[-_]?key|signature|credential/i

/** The characters that the bytes alone decide, when so many others come before them, as in Basic auth. */
const inBase64 = (bytes: Buffer, before: number): string =>
  Buffer.concat([Buffer.alloc(before), bytes])
    .toString("base64")
    .slice(Math.ceil((before * 4) / 3), Math.floor(((before + bytes.length) * 4) / 3))

const spellingsOf = (secret: string): ReadonlyArray<string> => {
  const bytes = Buffer.from(secret)
  const inUrls = [encodeURIComponent(secret.toWellFormed()), String(new URLSearchParams({ "": secret })).slice(1)]
  const encoded = [bytes.toString("hex"), ...[0, 1, 2].map((before) => inBase64(bytes, before))]
  return [secret, JSON.stringify(secret).slice(1, -1), ...inUrls, ...encoded]
}

const masks = new WeakMap<ProjectSettings, Mask>()

/** Hides the project's secrets, in their usual encodings, and every JWT. */
export const maskOf = (settings: ProjectSettings): Mask => {
  const known = masks.get(settings)
  if (known !== undefined) return known
  const granted = Object.values(settings.secrets ?? {}).filter(({ length }) => length >= minSecretLength)
  const spellings = [...new Set([settings.secret_key, settings.jwt_secret, ...granted.flatMap(spellingsOf)])].toSorted(
    (a, b) => b.length - a.length,
  )
  const mask: Mask = (text) => {
    let rest = text
    for (const secret of spellings) if (rest.includes(secret)) rest = rest.replaceAll(secret, hidden)
    return rest.includes("eyJ") ? rest.replace(tokens, hidden) : rest
  }
  masks.set(settings, mask)
  return mask
}

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text

const redactQuery = (text: string): string =>
  text.replace(/(?<=^|[?&#])([^=&?#"\s]{1,100})=[^&#"\\\s]*/g, (pair, name: string) =>
    sensitive.test(name) || /^(?:key|code|sig)$/.test(name) ? `${name}=${hidden}` : pair,
  )

/** Where the JSON value that begins at `start` ends. The text may have been cut short. */
const endOfValue = (text: string, start: number): number => {
  const token = /"(?:[^"\\]|\\.)*"?|[\w.+-]+|[^]/y
  token.lastIndex = start
  let depth = 0
  for (let found = token.exec(text); found !== null; found = token.exec(text)) {
    depth += Number("[{".includes(found[0])) - Number("]}".includes(found[0]))
    if (depth <= 0) return token.lastIndex
  }
  return text.length
}

const redactJson = (text: string): string => {
  let [result, done] = ["", 0]
  for (const { 0: head, 1: name = "", index } of text.matchAll(/"([^"\\]{1,100})"\s*:\s*(?=["\d[{])/g)) {
    if (index < done || !sensitive.test(name)) continue
    result += `${text.slice(done, index)}"${name}":"${hidden}"`
    done = endOfValue(text, index + head.length)
  }
  return result + text.slice(done)
}

/** Hides what has a telling name, in JSON and in URLs. */
export const redactNamed = (text: string): string => {
  const rest = text.includes("=") ? redactQuery(text) : text
  return rest.includes('"') ? redactJson(rest) : rest
}

export const redactUrl = (url: string, mask: Mask): string =>
  shorten(mask(url.includes("=") ? redactQuery(url) : url), 2048)

export const redactHeaders = (headers: Readonly<Record<string, unknown>>, mask: Mask): Record<string, string> => {
  const kept: Record<string, string> = {}
  for (const name of Object.keys(headers).slice(0, 50)) {
    const isUrl = name === "referer" || name === "location"
    kept[name.slice(0, 100)] = sensitive.test(name)
      ? hidden
      : shorten(isUrl ? redactUrl(String(headers[name]), mask) : mask(String(headers[name])), 512)
  }
  return kept
}

export const redactBody = ({ format, text }: Body, bytes: Uint8Array | undefined, mask: Mask): string => {
  if (format === "none") return ""
  if (format === "bytes" || format === "multipart") return `(${bytes?.length ?? 0} bytes)`
  const room = maxBodyLength + maskingRoom
  const start = text?.slice(0, room) ?? new TextDecoder().decode(bytes?.subarray(0, room))
  return redactNamed(shorten(mask(start), maxBodyLength))
}

export const redactJsonText = (text: string, mask: Mask): string =>
  redactBody({ format: "json", text }, undefined, mask)

/** Whole, and still JSON. */
export const redactValue = (json: string, mask: Mask): Schema.Json =>
  JSON.parse(json, (name, value: unknown) => {
    if (value !== null && typeof value !== "boolean" && sensitive.test(name)) return hidden
    return typeof value === "string" ? redactNamed(mask(value)) : value
  })
