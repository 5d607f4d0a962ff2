/** The routes that change objects. */
import * as Schema from "effect/Schema"
import { type Caller, serviceRole } from "../project/Caller.ts"
import type { Project } from "../project/Project.ts"
import { bodyOf, type Call, checkName, type Handler, type Location, Names, PlainText } from "./Call.ts"
import { openObject } from "./download.ts"
import { noSuchKey } from "./errors.ts"
import { decodeObject, metadataText, type ObjectRow, traitsOf } from "./rows.ts"
import { checkFits, store } from "./store.ts"
import { findObject, getBucket } from "./tables.ts"
import { readUpload } from "./uploadBody.ts"

export const wantsUpsert = ({ request }: Call): boolean => request.headers["x-upsert"] === "true"

export const upload: Handler = async (call) => {
  const caller = await call.caller()
  const isUpsert = call.request.method === "PUT" || wantsUpsert(call)
  const target = { bucket: call.bucket, name: checkName(call.name), caller, ownerId: caller.userId, isUpsert }
  return store(call, target, await readUpload(call.request))
}

/** Gives those that the caller's policies let them delete. */
export const removeObjects = async (
  { engine, files }: Project,
  caller: Caller,
  bucket: string,
  names: ReadonlyArray<string>,
): Promise<ReadonlyArray<ObjectRow>> => {
  if (names.length === 0) return []
  await files.ready()
  const rows = await engine.transact(caller, ({ db }) =>
    db
      .deleteFrom("storage.objects")
      .where("bucket_id", "=", bucket)
      .where("name", "in", names)
      .returningAll()
      .execute(),
  )
  const removed = rows.map(decodeObject)
  await files.remove(removed.map(({ version }) => version))
  return removed
}

export const removeOne: Handler = async (call) => {
  const removed = await removeObjects(call.project, await call.caller(), call.bucket, [call.name])
  if (removed.length === 0) throw noSuchKey()
  return { message: "Successfully deleted" }
}

export const removeMany: Handler = async (call) => {
  const caller = await call.caller()
  const { prefixes } = await bodyOf(call, Schema.Struct({ prefixes: Names }))
  return removeObjects(call.project, caller, call.bucket, prefixes)
}

const Transfer = Schema.Struct({
  bucketId: PlainText,
  sourceKey: PlainText,
  destinationBucket: Schema.optionalKey(PlainText),
  destinationKey: PlainText,
  metadata: Schema.optionalKey(
    Schema.Struct({ cacheControl: Schema.optionalKey(PlainText), mimetype: Schema.optionalKey(PlainText) }),
  ),
})

const placesOf = (transfer: typeof Transfer.Type): Readonly<Record<"from" | "to", Location>> => ({
  from: { bucket: transfer.bucketId, name: transfer.sourceKey },
  to: { bucket: transfer.destinationBucket ?? transfer.bucketId, name: checkName(transfer.destinationKey) },
})

/** Only the row changes. */
export const move: Handler = async (call) => {
  const caller = await call.caller()
  const { from, to } = placesOf(await bodyOf(call, Transfer))
  await call.project.engine.transact(serviceRole, async (transaction) => {
    const bucket = await getBucket(transaction, to.bucket)
    await transaction.become(caller)
    const object = await findObject(transaction, from)
    if (object === undefined) throw noSuchKey()
    if (to.bucket !== from.bucket) checkFits(bucket, traitsOf(object).mimetype, Number(metadataText(object, "size")))
    const { numUpdatedRows } = await transaction.db
      .updateTable("storage.objects")
      .set({ bucket_id: to.bucket, name: to.name, updated_at: new Date().toISOString() })
      .where("id", "=", object.id)
      .executeTakeFirstOrThrow()
    if (numUpdatedRows === 0n) throw noSuchKey()
  })
  return { message: "Successfully moved" }
}

export const copy: Handler = async (call) => {
  const caller = await call.caller()
  const transfer = await bodyOf(call, Transfer)
  const { from, to } = placesOf(transfer)
  const { object, file } = await openObject(call.project, caller, from)
  await using source = file
  const particulars = { ...traitsOf(object), ...transfer.metadata, userMetadata: object.user_metadata }
  const content = {
    bytes: source.createReadStream({ autoClose: false }),
    size: (await source.stat()).size,
    particulars: () => particulars,
  }
  try {
    return await store(call, { ...to, caller, ownerId: caller.userId, isUpsert: wantsUpsert(call) }, content)
  } finally {
    content.bytes.destroy()
  }
}
