/** Signed URLs. Policies are asked when one is made, and it then works for anyone until it expires. */
import * as Schema from "effect/Schema"
import type { JWTPayload } from "jose"
import { queryOf } from "../http/exchange.ts"
import { serviceRole } from "../project/Caller.ts"
import { sign, verify } from "../project/credentials.ts"
import { bodyOf, type Call, checkName, Count, type Handler, Names } from "./Call.ts"
import { sendObject } from "./download.ts"
import { invalid, StorageRefusal } from "./errors.ts"
import { wantsUpsert } from "./objects.ts"
import { rehearse, store } from "./store.ts"
import { bucketOf, getObject } from "./tables.ts"
import { readUpload } from "./uploadBody.ts"

const uploadSeconds = 2 * 3600

const expiresIn = Count.check(Schema.isGreaterThan(0))

export const noTransforms = (): never => {
  throw invalid("Image transformations are not supported", "FeatureNotEnabled")
}

/** supabase-js escapes the URL itself. */
const downloadPath = async ({ settings, bucket }: Call, name: string, seconds: number): Promise<string> =>
  `/object/sign/${bucket}/${name}?token=${await sign(settings, "download", { url: `${bucket}/${name}` }, seconds)}`

const redeem = async (call: Call, purpose: "download" | "upload"): Promise<JWTPayload> => {
  const claims = await verify(call.settings, queryOf(call.request).get("token") ?? "", purpose)
  if (claims["url"] === `${call.bucket}/${call.name}`) return claims
  throw new StorageRefusal(403, "InvalidSignature", "The token is for another object.")
}

export const signOne: Handler = async (call) => {
  const caller = await call.caller()
  const given = await bodyOf(call, Schema.Struct({ expiresIn, transform: Schema.optionalKey(Schema.Unknown) }))
  if (given.transform !== undefined) noTransforms()
  await getObject(call.project.engine, caller, call)
  return { signedURL: await downloadPath(call, call.name, given.expiresIn) }
}

export const signMany: Handler = async (call) => {
  const caller = await call.caller()
  const { paths, expiresIn: seconds } = await bodyOf(call, Schema.Struct({ expiresIn, paths: Names }))
  if (paths.length === 0) return []
  const rows = await call.project.engine.transact(caller, ({ db }) =>
    db
      .selectFrom("storage.objects")
      .select("name")
      .where("bucket_id", "=", call.bucket)
      .where("name", "in", paths)
      .execute(),
  )
  const visible = new Set(rows.map(({ name }) => name))
  const refused = { error: "Either the object does not exist or you do not have access to it", signedURL: null }
  return Promise.all(
    paths.map(async (path) => ({
      path,
      ...(visible.has(path) ? { error: null, signedURL: await downloadPath(call, path, seconds) } : refused),
    })),
  )
}

export const downloadSigned: Handler = async (call) => {
  await redeem(call, "download")
  return sendObject(call, serviceRole, false)
}

export const signUpload: Handler = async (call) => {
  const caller = await call.caller()
  const { bucket } = call
  const target = { bucket, name: checkName(call.name), caller, ownerId: caller.userId, isUpsert: wantsUpsert(call) }
  await bucketOf(call.project.engine, bucket)
  await rehearse(call, target, { mimetype: "application/octet-stream", cacheControl: "no-cache", userMetadata: {} })
  const claims = { url: `${bucket}/${target.name}`, owner: target.ownerId, upsert: target.isUpsert }
  const token = await sign(call.settings, "upload", claims, uploadSeconds)
  return { url: `/object/upload/sign/${claims.url.split("/").map(encodeURIComponent).join("/")}?token=${token}`, token }
}

export const uploadSigned: Handler = async (call) => {
  const { owner, upsert } = await redeem(call, "upload")
  const { bucket, name } = call
  const target = {
    bucket,
    name,
    caller: serviceRole,
    ownerId: typeof owner === "string" ? owner : null,
    isUpsert: upsert === true,
  }
  return store(call, target, await readUpload(call.request))
}
