/** The routes that read an object. */
import type { FileHandle } from "node:fs/promises"
import type { OutgoingHttpHeaders } from "node:http"
import { pipeline } from "node:stream/promises"
import { queryOf } from "../http/exchange.ts"
import { type Caller, serviceRole } from "../project/Caller.ts"
import type { Project } from "../project/Project.ts"
import { systemCodeOf } from "../Refusal.ts"
import type { Call, Handler, Location } from "./Call.ts"
import { noSuchBucket, StorageRefusal } from "./errors.ts"
import { metadataText, type ObjectRow, traitsOf } from "./rows.ts"
import { bucketOf, getObject } from "./tables.ts"

export const openObject = async (
  project: Project,
  caller: Caller,
  location: Location,
  missed?: ObjectRow,
): Promise<{ readonly object: ObjectRow; readonly file: FileHandle }> => {
  const object = await getObject(project.engine, caller, location)
  const file = await project.files.open(object.version)
  if (file !== undefined) return { object, file }
  // It may have been replaced since its row was read.
  if (missed?.version !== object.version) return openObject(project, caller, location, object)
  throw new StorageRefusal(404, "NoSuchKey", "The object has a row but no file. Upload it again.")
}

/** The first and last byte. `undefined` is the whole, also for several ranges, and `null` is none. */
export const rangeOf = (header: string | undefined, size: number): readonly [number, number] | null | undefined => {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? "") ?? []
  if (first === undefined || last === undefined || first + last === "") return undefined
  if (first !== "" && last !== "" && Number(last) < Number(first)) return undefined
  const start = first === "" ? Math.max(0, size - Number(last)) : Number(first)
  const end = first === "" || last === "" ? size - 1 : Math.min(size - 1, Number(last))
  return start <= end ? [start, end] : null
}

const escapeName = (name: string): string =>
  encodeURIComponent(name).replaceAll(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)

const headersOf = ({ request }: Call, object: ObjectRow, isPublic: boolean): OutgoingHttpHeaders => {
  const { mimetype, cacheControl, contentEncoding } = traitsOf(object)
  const download = queryOf(request).get("download")
  const fileName = download || (object.name.split("/").at(-1) ?? "")
  return {
    "content-type": mimetype,
    "cache-control": isPublic ? cacheControl : `private, ${cacheControl}`,
    "last-modified": new Date(object.updated_at ?? 0).toUTCString(),
    etag: metadataText(object, "eTag") ?? `"${object.id}"`,
    "accept-ranges": "bytes",
    "x-content-type-options": "nosniff",
    // An uploaded page must not run on the project's origin, where its Studio is. A browser shows no PDF in a sandbox.
    ...(mimetype !== "application/pdf" && { "content-security-policy": "sandbox" }),
    // The same URL gives each user what their policies allow.
    ...(!isPublic && { vary: "authorization" }),
    ...(contentEncoding !== undefined && { "content-encoding": contentEncoding }),
    ...(download !== null && { "content-disposition": `attachment; filename*=UTF-8''${escapeName(fileName)}` }),
  }
}

export const sendObject = async (call: Call, caller: Caller, isPublic: boolean): Promise<undefined> => {
  const { request, response } = call
  const { object, file } = await openObject(call.project, caller, call)
  await using source = file
  const { size } = await source.stat()
  const headers = headersOf(call, object, isPublic)
  if (request.headers["if-none-match"]?.includes(String(headers.etag)))
    return void response.writeHead(304, headers).end()
  const isCurrent = [undefined, headers.etag].includes(request.headers["if-range"]?.toString())
  const range = isCurrent ? rangeOf(request.headers.range, size) : undefined
  if (range === null) return void response.writeHead(416, { "content-range": `bytes */${size}` }).end()

  const [start, end] = range ?? [0, size - 1]
  const part = range && { "content-range": `bytes ${start}-${end}/${size}` }
  response.writeHead(range ? 206 : 200, { ...headers, ...part, "content-length": end - start + 1 })
  if (request.method === "HEAD" || size === 0) return void response.end()
  await pipeline(source.createReadStream({ start, end }), response).catch((error: unknown) => {
    // A client that leaves is no fault.
    if (systemCodeOf(error) !== "ERR_STREAM_PREMATURE_CLOSE") throw error
  })
  return undefined
}

/** Anyone may read a public bucket's objects. */
const readerOf = async (call: Call): Promise<readonly [Caller, isPublic: boolean]> =>
  (await bucketOf(call.project.engine, call.bucket)).public === true
    ? [serviceRole, true]
    : [await call.caller(), false]

export const download: Handler = async (call) => sendObject(call, ...(await readerOf(call)))

export const downloadPublic: Handler = async (call) => {
  if ((await bucketOf(call.project.engine, call.bucket)).public !== true) throw noSuchBucket()
  return sendObject(call, serviceRole, true)
}

export const showObject: Handler = async (call) => {
  const [caller] = await readerOf(call)
  const object = await getObject(call.project.engine, caller, call)
  const { id, name, version, bucket_id, created_at, updated_at } = object
  const { mimetype, cacheControl, contentEncoding } = traitsOf(object)
  return {
    id,
    name,
    version,
    bucket_id,
    created_at,
    last_modified: updated_at,
    size: Number(metadataText(object, "size")),
    etag: metadataText(object, "eTag"),
    content_type: mimetype,
    content_encoding: contentEncoding,
    cache_control: cacheControl,
    metadata: object.user_metadata,
  }
}
