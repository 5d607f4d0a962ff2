/** Reads an upload as it arrives: either the bytes themselves, or a form with one file. */
import { Busboy } from "@fastify/busboy"
import type { IncomingMessage } from "node:http"
import { PassThrough, type Readable } from "node:stream"
import { messageOf, Refusal } from "../Refusal.ts"
import { invalid } from "./errors.ts"
import type { Content, Particulars } from "./store.ts"

const maxMetadataBytes = 64 * 1024

const headerText = (name: string, value: string | undefined): string | undefined => {
  if (value === undefined || /^[ -~]{1,255}$/.test(value)) return value
  throw invalid(`${name} must be 1 to 255 ASCII characters`)
}

const parseMetadata = (json: string | undefined): unknown => {
  if (json === undefined) return undefined
  if (Buffer.byteLength(json) > maxMetadataBytes) throw invalid(`metadata is over ${maxMetadataBytes} bytes`)
  try {
    return JSON.parse(json)
  } catch {
    throw invalid("metadata is not JSON")
  }
}

const particularsOf = (
  mimetype?: string,
  cacheControl?: string,
  encoding?: string,
  metadata?: string,
): Particulars => ({
  mimetype: headerText("The content type", mimetype) ?? "application/octet-stream",
  cacheControl: headerText("cacheControl", cacheControl) ?? "no-cache",
  contentEncoding: headerText("contentEncoding", encoding),
  userMetadata: parseMetadata(metadata),
})

const cutOff = (error: unknown): Refusal =>
  error instanceof Refusal ? error : invalid(`The upload is malformed or was cut off: ${messageOf(error)}`)

async function* readAll(stream: Readable, whole?: Promise<void>): AsyncGenerator<Uint8Array> {
  try {
    // A reader that stops at a fault must leave the connection open for the answer.
    yield* stream.iterator({ destroyOnReturn: false })
    await whole
  } catch (error) {
    throw cutOff(error)
  }
}

const readPlain = (request: IncomingMessage): Content => {
  const { headers } = request
  const encoded = headers["x-metadata"]
  const metadata = typeof encoded === "string" ? Buffer.from(encoded, "base64").toString() : undefined
  const particulars = particularsOf(
    headers["content-type"],
    headers["cache-control"],
    headers["content-encoding"],
    metadata,
  )
  const size = headers["content-length"] === undefined ? undefined : Number(headers["content-length"])
  return { bytes: readAll(request), size, particulars: () => particulars }
}

const readForm = async (request: IncomingMessage, type: string): Promise<Content> => {
  const fields = new Map<string, string>()
  const file = Promise.withResolvers<string>()
  const whole = Promise.withResolvers<void>()
  const bytes = new PassThrough().on("error", file.reject)
  const fail = (error: unknown): void => {
    bytes.destroy(cutOff(error))
    file.reject(error)
    whole.reject(error)
  }
  // Whoever reads the bytes hears of it.
  whole.promise.catch(() => undefined)

  const form = new Busboy({
    headers: { "content-type": type },
    limits: { files: 1, fields: 20, fieldSize: maxMetadataBytes + 1 },
    // supabase-js sends a Blob under an empty name, and some runtimes with no file name.
    isPartAFile: (name, _type, fileName) => !name || fileName !== undefined,
  })
  form.on("field", (name, value) => fields.set(name, value))
  form.on("file", (_name, stream, _fileName, _encoding, mimetype) => {
    stream.on("error", fail).pipe(bytes)
    file.resolve(mimetype)
  })
  form.on("filesLimit", () => fail(invalid("The form has more than one file")))
  form.on("error", fail).on("finish", () => {
    file.reject(invalid("The form has no file"))
    whole.resolve()
  })
  if (request.destroyed) throw new Error("the client has gone")
  request.on("error", fail).pipe(form)

  const mimetype = await file.promise
  const particulars = (): Particulars => {
    const seconds = fields.get("cacheControl")
    const cacheControl = seconds === undefined ? undefined : `max-age=${seconds}`
    return particularsOf(
      fields.get("contentType") ?? mimetype,
      cacheControl,
      fields.get("contentEncoding"),
      fields.get("metadata"),
    )
  }
  return { bytes: readAll(bytes, whole.promise), size: undefined, particulars }
}

export const readUpload = async (request: IncomingMessage): Promise<Content> => {
  const type = request.headers["content-type"] ?? ""
  if (!/^multipart\/form-data/i.test(type)) return readPlain(request)
  return readForm(request, type).catch((error: unknown) => Promise.reject(cutOff(error)))
}
