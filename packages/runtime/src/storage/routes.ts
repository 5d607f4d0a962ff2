/** Supabase's Storage API. The library has one too, but it holds uploads in memory and bypasses Roost's policies. */
import type { IncomingMessage, ServerResponse } from "node:http"
import { decodePath, pathOf, sendJson } from "../http/exchange.ts"
import { callerOfRequest } from "../project/credentials.ts"
import type { Project, Visit } from "../project/Project.ts"
import { createBucket, deleteBucket, emptyBucket, listBuckets, showBucket, updateBucket } from "./buckets.ts"
import type { Handler } from "./Call.ts"
import { download, downloadPublic, showObject } from "./download.ts"
import { asStorageError, invalid, StorageRefusal } from "./errors.ts"
import { list, listPage } from "./listing.ts"
import { copy, move, removeMany, removeOne, upload } from "./objects.ts"
import { downloadSigned, noTransforms, signMany, signOne, signUpload, uploadSigned } from "./signed.ts"

/** The first that fits is taken. An operation is what Supabase's `storage.operation()` gives, after `storage.`. */
const table: ReadonlyArray<readonly [route: string, operation: string, Handler]> = [
  ["GET /bucket", "bucket.list", listBuckets],
  ["POST /bucket", "bucket.create", createBucket],
  ["GET /bucket/BUCKET", "bucket.get", showBucket],
  ["PUT /bucket/BUCKET", "bucket.update", updateBucket],
  ["DELETE /bucket/BUCKET", "bucket.delete", deleteBucket],
  ["POST /bucket/BUCKET/empty", "bucket.empty", emptyBucket],
  ["POST /object/move", "object.move", move],
  ["POST /object/copy", "object.copy", copy],
  ["POST /object/list/BUCKET", "object.list", list],
  ["POST /object/list-v2/BUCKET", "object.list_v2", listPage],
  ["POST /object/sign/BUCKET", "object.sign_many", signMany],
  ["POST /object/sign/BUCKET/NAME", "object.sign", signOne],
  ["GET /object/sign/BUCKET/NAME", "object.get_signed", downloadSigned],
  ["POST /object/upload/sign/BUCKET/NAME", "object.sign_upload_url", signUpload],
  ["PUT /object/upload/sign/BUCKET/NAME", "object.upload_signed", uploadSigned],
  ["GET /object/info/(?:public/|authenticated/)?BUCKET/NAME", "object.get_authenticated_info", showObject],
  ["GET /object/public/BUCKET/NAME", "object.get_public", downloadPublic],
  ["GET /object/(?:authenticated/)?BUCKET/NAME", "object.get_authenticated", download],
  ["POST /object/BUCKET/NAME", "object.upload", upload],
  ["PUT /object/BUCKET/NAME", "object.upload_update", upload],
  ["DELETE /object/BUCKET", "object.delete_many", removeMany],
  ["DELETE /object/BUCKET/NAME", "object.delete", removeOne],
  ["GET /render/image/NAME", "render.image", noTransforms],
]

const routes = table.map(([route, operation, handle]) => ({
  pattern: new RegExp(`^${route.replace("BUCKET", "(?<bucket>[^/]+)").replace("NAME", "(?<name>.+)")}/?$`),
  operation: `storage.${operation}`,
  handle,
}))

const serve = async (
  request: IncomingMessage,
  response: ServerResponse,
  visit: Visit,
  project: Project,
): Promise<void> => {
  const path = decodePath(pathOf(request).slice("/storage/v1".length))
  if (/\p{Cc}/u.test(path)) throw invalid("Invalid key: the path has a control character", "InvalidKey")
  const line = `${request.method === "HEAD" ? "GET" : request.method} ${path}`
  const route = routes.find(({ pattern }) => pattern.test(line))
  if (route === undefined)
    throw new StorageRefusal(404, "NoSuchRoute", "Storage has no such route. It has no resumable uploads or S3 API.")
  const { bucket = "", name = "" } = route.pattern.exec(line)?.groups ?? {}
  const caller = async () => ({ ...(await callerOfRequest(visit.settings, request)), operation: route.operation })
  const answer = await route.handle({ ...visit, request, response, project, bucket, name, caller })
  if (answer === undefined) return
  project.tellAlarm(response)
  sendJson(response, 200, answer)
}

export const serveStorage: typeof serve = (request, ...rest) =>
  serve(request, ...rest).catch((error: unknown) => {
    // A client reads the answer only once it has sent everything.
    request.unpipe().resume()
    throw asStorageError(error)
  })
